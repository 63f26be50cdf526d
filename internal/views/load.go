package views

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// position returns the row that says how far the views have got. It has the hash
// of the last leaf, so that views of another log can be told from this one's.
func position(size uint64, lastLeaf []byte) []byte {
	hash := log.LeafHash(lastLeaf)
	return pebblestore.Indexed(append([]byte{layout}, hash[:]...), size)
}

// readPosition returns the size in a table's position, or 0 if it has none. It fails
// if the position is of another layout, or is not in tree.
func (d *database) readPosition(ctx context.Context, tree *log.Snapshot, table byte) (uint64, error) {
	saved, err := d.get(tableKey(table))
	if err != nil {
		return 0, err
	}
	if saved == nil {
		return 0, nil
	}
	if len(saved) != len(position(0, nil)) || saved[0] != layout {
		return 0, errors.New("they have another version's layout")
	}
	size := pebblestore.IndexOf(saved)
	last, err := tree.Leaves(ctx, size-1, size)
	if err != nil {
		return 0, err
	}
	if !bytes.Equal(saved, position(size, last[0])) {
		return 0, fmt.Errorf("their entry %d is not the log's", size-1)
	}
	return size, nil
}

// load reads the saved state, having checked that it and the indexes are of tree.
func (v *Views) load(ctx context.Context, tree *log.Snapshot) error {
	if _, err := v.db.readPosition(ctx, tree, reachTable); err != nil {
		return err
	}
	size, err := v.db.readPosition(ctx, tree, positionTable)
	if err != nil {
		return err
	}
	l := &loader{views: v, saved: scorer.Saved{
		Size:    size,
		Rules:   scorer.New().Rules(),
		Ballots: make(map[scorer.Ballot]uint8),
	}}
	for _, t := range []struct {
		table   byte
		loadRow func(key, value []byte) error
	}{
		{table: settingsTable, loadRow: l.setting},
		{table: agentsTable, loadRow: l.agent},
		{table: givenTable, loadRow: l.endorsement},
		{table: assessedTable, loadRow: l.assessed},
		{table: ballotsTable, loadRow: l.ballot},
		{table: erasuresTable, loadRow: l.erasure},
		{table: daysTable, loadRow: l.day},
		{table: feedTable, loadRow: l.feed},
		{table: totalsTable, loadRow: l.totals},
	} {
		if err := v.db.scan(tableKey(t.table), t.loadRow); err != nil {
			return fmt.Errorf("loading table %q: %w", t.table, err)
		}
	}
	v.applied = size
	v.state = scorer.Restore(l.saved)
	return nil
}

// A loader gathers the saved state. Each of its methods takes one row of a table.
type loader struct {
	views *Views
	saved scorer.Saved
}

func (l *loader) setting(key, leaf []byte) error {
	e, err := entry.Parse(leaf)
	if err != nil {
		return err
	}
	switch body := e.Body.(type) {
	case *entry.Rules:
		l.saved.Rules = *body
	case *entry.Key:
		l.views.keys = append(l.views.keys, newKey(pebblestore.IndexOf(key), e, body))
	}
	return nil
}

func (l *loader) agent(_, value []byte) error {
	agent := new(scorer.Agent)
	if err := agent.UnmarshalBinary(value); err != nil {
		return err
	}
	if agent.Position != uint64(len(l.saved.Agents)) {
		return fmt.Errorf("agent %v is out of place", agent.ID)
	}
	l.saved.Agents = append(l.saved.Agents, agent)
	l.views.roster.set(agent)
	return nil
}

func (l *loader) endorsement(_, value []byte) error {
	var e scorer.Endorsed
	if err := e.UnmarshalBinary(value); err != nil {
		return err
	}
	l.saved.Pairs = append(l.saved.Pairs, e.Pair)
	return nil
}

func (l *loader) assessed(key, _ []byte) error {
	l.saved.Assessed = append(l.saved.Assessed, pebblestore.IndexOf(key))
	return nil
}

func (l *loader) ballot(key, value []byte) error {
	weight := value[0]
	l.saved.Ballots[ballotOf(key)] = weight
	return nil
}

func (l *loader) day(key, value []byte) error {
	var day Day
	if err := readFixed(value, &day); err != nil {
		return err
	}
	l.views.days[pebblestore.IndexOf(key)] = day
	return nil
}

func (l *loader) feed(_, value []byte) error { return readFixed(value, l.views.feed[:]) }

func (l *loader) totals(_, value []byte) error { return readFixed(value, &l.views.totals) }
