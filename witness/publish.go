package witness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"

	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/verifier"
)

// A collector's keys in its store.
const (
	publishedKey = "checkpoint"
	disproofKey  = "conflicting-checkpoint"
	reportKey    = "report"
)

// publish makes a round's head the published one, if it has its quorum and is no
// older. Saving comes first, so that a restart never publishes less.
func (c *Collector) publish(ctx context.Context, r *round) {
	c.storing.Lock()
	defer c.storing.Unlock()
	c.mu.Lock()
	previous, fresh, met := c.published, maps.Clone(r.cosignatures), c.hasQuorum(r)
	c.mu.Unlock()

	base := r.head
	switch size := r.head.Tree().Size; {
	case previous != nil && previous.Tree().Size == size:
		base = previous // a renewal keeps the cosignatures that are not renewed yet
	case !met, previous != nil && previous.Tree().Size > size:
		return
	}
	signed, err := c.cosigned(base.Note, fresh)
	if err != nil {
		c.config.Logger.Error("a cosigned checkpoint could not be made", "err", err)
		return
	}
	if err := c.config.Store.Save(ctx, publishedKey, signed); err != nil {
		c.config.Logger.Error("a cosigned checkpoint could not be saved", "err", err)
	}
	c.update(func() { c.published = &log.Head{Snapshot: r.head.Snapshot, Note: signed} })
}

// cosigned returns a checkpoint with one line for each witness that has one, in
// the policy's order.
func (c *Collector) cosigned(signed []byte, fresh map[string]note.Signature) ([]byte, error) {
	opened, err := c.config.Policy.Open(signed)
	if err != nil {
		return nil, err
	}
	all := make(map[string]note.Signature)
	for _, old := range opened.Cosignatures {
		all[old.Witness] = old.Signature
	}
	maps.Copy(all, fresh)
	for _, m := range c.members {
		if signature, ok := all[m.client.Name]; ok {
			opened.Signed.Sigs = append(opened.Signed.Sigs, signature)
		}
	}
	return note.Sign(opened.Signed)
}

// restore reads what an earlier run, or a peer, has stored.
func (c *Collector) restore(ctx context.Context) error {
	for _, key := range []string{disproofKey, publishedKey} {
		signed, err := c.config.Store.Load(ctx, key)
		if err != nil {
			return err
		}
		if published := c.Published(); published != nil && bytes.Equal(signed, published.Note) {
			continue
		}
		// The policy may have changed, so the quorum is counted again.
		if tree := c.weigh(ctx, signed); tree != nil {
			if _, err := (&verifier.Verifier{Policy: c.config.Policy}).Checkpoint(signed); err == nil && len(c.members) > 0 {
				c.adopt(&log.Head{Snapshot: tree, Note: signed})
			}
		}
	}
	return nil
}

func (c *Collector) adopt(head *log.Head) {
	c.storing.Lock()
	defer c.storing.Unlock()
	c.update(func() {
		if c.published == nil || c.published.Tree().Size <= head.Tree().Size {
			c.published = head
		}
	})
}

// weigh returns the tree of a checkpoint that the log has signed and extends.
// One that it has signed and does not extend ends its writes, for good: no
// witness can forge that.
func (c *Collector) weigh(ctx context.Context, signed []byte) *log.Snapshot {
	held, err := c.config.Policy.Open(signed)
	if err != nil || held.Origin != c.origin {
		return nil
	}
	// A peer may have signed more than this node has seen.
	if c.config.Peers != nil && held.Size > c.config.Log.Head().Tree().Size && c.config.Peers.CatchUp(ctx) != nil {
		return nil
	}
	head := c.config.Log.Head()
	tree, err := head.Prefix(ctx, held.Size)
	switch {
	case err == nil && tree.Tree() == held.Tree:
		return tree
	case err != nil && !errors.Is(err, log.ErrRange):
		c.config.Logger.Error("the log could not be read", "err", err)
		return nil
	}

	c.storing.Lock()
	defer c.storing.Unlock()
	var first bool
	disproof := fmt.Errorf("this log's own key has signed a tree of %d entries, which this copy of %d does not extend", held.Size, head.Tree().Size)
	c.update(func() {
		if first = c.disproof == nil; first {
			c.disproof = disproof
		}
	})
	if first {
		c.config.Logger.Error("refusing writes", "because", disproof, "err", c.config.Store.Save(ctx, disproofKey, signed))
	}
	return nil
}

// countConflicts weighs the claims that come with no signature. They count only
// while no quorum can be made without those who make them. The lock is held.
func (c *Collector) countConflicts() {
	var agreeing, claims []string
	for _, m := range c.members {
		if m.conflict == "" {
			agreeing = append(agreeing, m.status.Name)
		} else {
			claims = append(claims, fmt.Sprintf("%s: %v", m.status.Name, m.conflict))
		}
	}
	was := c.blocked
	if c.blocked = nil; !c.config.Policy.QuorumMet(agreeing...) {
		c.blocked = fmt.Errorf("witnesses that the quorum needs have seen entries that this copy lacks (%s)", strings.Join(claims, "; "))
		if was == nil {
			c.config.Logger.Error("refusing writes", "because", c.blocked)
		}
	}
}
