package node

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/trustlog/trustlog/internal/durable"
)

const format = "trustlog data folder, format 1"

// lockFolder takes the folder's lock, and reports whether its log was ever
// completely set up.
func lockFolder(c Config) (lock io.Closer, complete bool, err error) {
	if complete, err = durable.Folder(c.Dir).HasFormat(format); err != nil {
		return nil, false, err
	}
	if !complete && c.Create == nil {
		return nil, false, fmt.Errorf("%s is not a trustlog data folder; check --data, or run trustlog init", c.Dir)
	}
	lock, err = durable.Lock(c.Dir)
	return lock, complete, err
}

func finishFolder(dir, policy string) error {
	return errors.Join(
		durable.Folder(dir).SetFormat(format),
		durable.WriteIfChanged(filepath.Join(dir, "policy"), []byte(policy), 0o644),
	)
}

// origin is unique by default, since a witness tells logs apart by it.
func (g *Genesis) origin() string {
	if g.Origin != "" {
		return g.Origin
	}
	return "trustlog/" + strings.ToLower(rand.Text()[:16])
}
