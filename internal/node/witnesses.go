package node

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"time"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/verifier"
	"github.com/trustlog/trustlog/witness"
)

// Witnesses say whom to ask for cosignatures, and how often.
type Witnesses struct {
	Policy            []byte // empty for none
	Interval, Refresh time.Duration
}

// startWitnesses remembers the server's witnesses in the folder. A command that
// runs with the server stopped then asks them too before it writes, and can
// export a checkpoint that they cosigned.
func startWitnesses(ctx context.Context, c Config, l *log.Log, vkey string) (*witness.Collector, error) {
	const file = "witnesses"
	folder := durable.Folder(c.Dir)
	remembered, err := folder.Load(ctx, file)
	if err != nil {
		return nil, err
	}
	w := c.Witnesses
	if w == nil {
		w = &Witnesses{Policy: remembered}
	}
	policy, err := verifier.ParsePolicy([]byte(cmp.Or(string(w.Policy), "quorum none\n")))
	if err == nil {
		policy, err = policy.ForLog(vkey)
	}
	if err != nil {
		return nil, fmt.Errorf("the witnesses: %w", err)
	}
	collector, err := witness.StartCollector(ctx, witness.CollectorConfig{
		Log: l, Policy: policy, Store: durable.Folder(filepath.Join(c.Dir, "cosigned")),
		Client: &http.Client{Transport: http.DefaultTransport.(*http.Transport).Clone()},
		Logger: c.Logger, Interval: w.Interval, Refresh: w.Refresh,
	})
	if err != nil || bytes.Equal(w.Policy, remembered) {
		return collector, err
	}
	if len(w.Policy) == 0 {
		c.Logger.Warn("this log had witnesses, and now has none; auditors who require them will refuse its checkpoints")
	}
	if err := folder.Save(ctx, file, w.Policy); err != nil {
		return nil, errors.Join(err, collector.Close())
	}
	return collector, nil
}
