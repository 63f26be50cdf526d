package node

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/trustlog/trustlog/internal/durable"
)

const format = "trustlog data folder, format 1\n"

// lockFolder takes the folder's lock, and reports whether its log was ever
// completely set up.
func lockFolder(c Config) (lock io.Closer, complete bool, err error) {
	if complete, err = checkFormat(c.Dir); err != nil {
		return nil, false, err
	}
	if !complete && c.Create == nil {
		return nil, false, fmt.Errorf("%s is not a trustlog data folder; check --data, or run trustlog init", c.Dir)
	}
	lock, err = durable.Lock(c.Dir)
	return lock, complete, err
}

func checkFormat(dir string) (complete bool, err error) {
	text, err := os.ReadFile(filepath.Join(dir, "format"))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err != nil:
		return false, err
	case string(text) != format:
		return false, fmt.Errorf("%s says %.60q, and this trustlog reads only %q; it is damaged or needs a newer trustlog",
			filepath.Join(dir, "format"), strings.TrimSpace(string(text)), strings.TrimSpace(format))
	}
	return true, nil
}

func finishFolder(dir, policy string) error {
	return errors.Join(
		durable.WriteIfChanged(filepath.Join(dir, "format"), []byte(format), 0o644),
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
