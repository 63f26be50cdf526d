package node

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"slices"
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

// startWitnesses starts to collect cosignatures.
//
// The folder remembers the server's witnesses. A command that runs with the server
// stopped then asks them too before it writes, and can export a checkpoint that
// they cosigned.
func (n *Node) startWitnesses(ctx context.Context) error {
	remembered, err := durable.NewFolder(n.config.Disk, n.config.Dir).Load(ctx, witnessesFile)
	if err != nil {
		return fmt.Errorf("reading the remembered witnesses: %w", err)
	}
	witnesses := n.config.Witnesses
	if witnesses == nil {
		witnesses = &Witnesses{Policy: withOwnIDs(remembered)}
	}
	policy, err := witnesses.policyFor(n.vault.VerifierKey())
	if err != nil {
		return fmt.Errorf("the witnesses: %w", err)
	}
	n.witnesses, err = witness.StartCollector(ctx, n.collectorConfig(witnesses, policy))
	if err != nil {
		return err
	}
	n.onClose(n.witnesses.Close)
	return nil
}

// rememberWitnesses has the folder note those that the node was given, if they are new.
func (n *Node) rememberWitnesses(ctx context.Context) error {
	given := n.config.Witnesses
	if given == nil {
		return nil
	}
	folder := durable.NewFolder(n.config.Disk, n.config.Dir)
	remembered, err := folder.Load(ctx, witnessesFile)
	if err != nil {
		return fmt.Errorf("reading the remembered witnesses: %w", err)
	}
	if bytes.Equal(given.Policy, remembered) {
		return nil
	}
	if len(given.Policy) == 0 {
		n.config.Logger.Warn("this log had witnesses, and now has none; auditors who require them will refuse its checkpoints")
	}
	return folder.Save(ctx, witnessesFile, given.Policy)
}

// witnessKeyTypes are Ed25519, its cosignature form, and ML-DSA-44.
var witnessKeyTypes = []byte{1, 4, 6}

// listedKey is the name and the bytes of a key in a policy, around its id.
var listedKey = regexp.MustCompile(`([^\s+]+)\+[^\s+]{8}\+([A-Za-z0-9+/=]{44,})`)

// withOwnIDs gives each key in a remembered policy the id of its name and bytes. Earlier
// releases took any id, and what they stored must still open.
func withOwnIDs(policy []byte) []byte {
	return listedKey.ReplaceAllFunc(policy, func(key []byte) []byte {
		parts := listedKey.FindSubmatch(key)
		name := parts[1]
		encoded := parts[2]
		typed, err := base64.StdEncoding.DecodeString(string(encoded))
		if err != nil || !slices.Contains(witnessKeyTypes, typed[0]) {
			return key
		}
		hash := sha256.Sum256(slices.Concat(name, []byte("\n"), typed))
		return fmt.Appendf(nil, "%s+%x+%s", name, hash[:4], encoded)
	})
}

// policyFor returns the policy of the log that has these witnesses and this checkpoint key.
func (w *Witnesses) policyFor(verifierKey string) (*verifier.Policy, error) {
	text := cmp.Or(string(w.Policy), "quorum none\n")
	policy, err := verifier.ParsePolicy([]byte(text))
	if err != nil {
		return nil, err
	}
	return policy.ForLog(verifierKey)
}

func (n *Node) collectorConfig(witnesses *Witnesses, policy *verifier.Policy) witness.CollectorConfig {
	config := witness.CollectorConfig{
		Log:      n.log,
		Policy:   policy,
		Store:    durable.NewFolder(n.config.Disk, n.path(cosignedFolder)),
		Client:   &http.Client{Transport: http.DefaultTransport.(*http.Transport).Clone()},
		Logger:   n.config.Logger,
		Interval: witnesses.Interval,
		Refresh:  witnesses.Refresh,
	}
	// Of the nodes that share a log, one asks the witnesses, and the rest read
	// the cosigned checkpoint from the database.
	if n.Shared() && len(policy.Witnesses()) > 0 {
		config.Store = n.shared
		config.Peers = witnessPeers{node: n, lease: n.shared.Lease(n.shared.life, "witnesses")}
	}
	return config
}

// witnessPeers tells a collector whether this node is the one that asks the witnesses.
type witnessPeers struct {
	node  *Node
	lease *pgstore.Lease
}

func (p witnessPeers) Leading() bool { return p.lease.Term() != nil }

func (p witnessPeers) CatchUp(ctx context.Context) error { return p.node.catchUp(ctx) }
