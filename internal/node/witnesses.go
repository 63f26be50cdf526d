package node

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/pgstore"
	"github.com/trustlog/trustlog/verifier"
	"github.com/trustlog/trustlog/witness"
)

// Witnesses say whom to ask for cosignatures, and how often.
type Witnesses struct {
	Policy            []byte // empty for none
	Interval, Refresh time.Duration
}

// newCollector remembers the server's witnesses in the folder. A command that
// runs with the server stopped then asks them too before it writes, and can
// export a checkpoint that they cosigned.
func (n *Node) newCollector(ctx context.Context) (*witness.Collector, error) {
	const file = "witnesses"
	c := n.config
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
		policy, err = policy.ForLog(n.vault.VerifierKey())
	}
	if err != nil {
		return nil, fmt.Errorf("the witnesses: %w", err)
	}
	config := witness.CollectorConfig{
		Log: n.log, Policy: policy, Store: durable.Folder(n.path("cosigned")),
		Client: &http.Client{Transport: http.DefaultTransport.(*http.Transport).Clone()},
		Logger: c.Logger, Interval: w.Interval, Refresh: w.Refresh,
	}
	if n.shared != nil && len(policy.Witnesses()) > 0 {
		config.Store, config.Peers = n.shared, witnessPeers{n, n.shared.Lease(n.shared.life, "witnesses")}
	}
	collector, err := witness.StartCollector(ctx, config)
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

type witnessPeers struct {
	node  *Node
	lease *pgstore.Lease
}

func (p witnessPeers) Leading() bool { return p.lease.Term() != nil }

func (p witnessPeers) CatchUp(ctx context.Context) error { return p.node.catchUp(ctx) }
