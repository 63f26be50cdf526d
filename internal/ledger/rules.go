package ledger

import (
	"context"
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// FounderClaim holds the verifier key of the log that a store belongs to.
const FounderClaim = "founder"

// Found writes an empty log's first two entries: its rules and its signing key. The same
// commit stores some private values.
func Found(ctx context.Context, empty *log.Log, v *vault.Vault, rules entry.Rules, at entry.Time, values ...log.Record) error {
	key, err := v.NewTraceKey(ctx)
	if err != nil {
		return fmt.Errorf("making a signing key: %w", err)
	}
	d := &Draft{at: at}
	d.Add(&rules)
	d.Add(&entry.Key{Public: key.Public().Bytes()})
	d.Put(turnedOn(KeepMarkup))
	d.Put(values...)
	d.Claim(FounderClaim, []byte(v.VerifierKey()), RefuseWith(errors.New("another node has just started a log in this database")))
	if err := d.Sign(key); err != nil {
		return err
	}
	results, err := empty.Append(ctx, d.request())
	if err != nil {
		return fmt.Errorf("writing the log's first entries: %w", err)
	}
	return d.explain(results[0].Err)
}

// Rules returns the rules in force.
func (l *Ledger) Rules() entry.Rules { return l.views.Rules() }

// SetRules logs the rules for the traces that follow, if they are new. It is
// for the operator.
func (l *Ledger) SetRules(ctx context.Context, rules entry.Rules) error {
	if rules == l.Rules() {
		return nil
	}
	d := l.Draft()
	d.Add(&rules)
	_, err := l.Commit(ctx, d)
	return err
}
