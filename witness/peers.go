package witness

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
)

// A collector that does not lead reads the store this many times an interval.
const followerPolls = 4

// Peers are the other nodes of a log. One at a time leads, and asks the
// witnesses. The rest read what it has stored.
type Peers interface {
	// Leading reports whether this node leads just now.
	Leading() bool

	// CatchUp returns once the log's head has all that the peers have signed.
	CatchUp(ctx context.Context) error
}

// A report is how the witnesses are doing, as the leader tells its peers.
type report struct {
	Witnesses []reportedStatus
	Blocked   string
}

type reportedStatus struct {
	Status
	Err string
}

// leads takes in what the peers have stored, and reports whether this collector
// may start a round.
func (c *Collector) leads(ctx context.Context) bool {
	peers := c.config.Peers
	if peers == nil {
		return true
	}
	// While the store is away, the log says so.
	if c.restore(ctx) != nil {
		return false
	} else if peers.Leading() {
		return peers.CatchUp(ctx) == nil
	}
	var told report
	if text, err := c.config.Store.Load(ctx, reportKey); err == nil && json.Unmarshal(text, &told) == nil {
		c.update(func() { c.believe(told) })
	}
	return false
}

func (c *Collector) believe(told report) {
	c.blocked = errorOf(told.Blocked)
	for _, m := range c.members {
		if i := slices.IndexFunc(told.Witnesses, func(s reportedStatus) bool { return s.Name == m.status.Name }); i >= 0 {
			m.status, m.conflict = told.Witnesses[i].Status, ""
			m.status.Err = errorOf(told.Witnesses[i].Err)
		}
	}
}

func (c *Collector) report(ctx context.Context) {
	if c.config.Peers == nil || !c.config.Peers.Leading() {
		return
	}
	c.storing.Lock()
	defer c.storing.Unlock()
	told := report{Blocked: textOf(c.Err())}
	for _, status := range c.Status() {
		told.Witnesses = append(told.Witnesses, reportedStatus{status, textOf(status.Err)})
	}
	if text, err := json.Marshal(told); err == nil {
		_ = c.config.Store.Save(ctx, reportKey, text) // the next round tries again
	}
}

func textOf(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

func errorOf(text string) error {
	if text == "" {
		return nil
	}
	return errors.New(text)
}
