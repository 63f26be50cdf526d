package views

import (
	"encoding/binary"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// Posts returns an agent's posts, or with the zero id everyone's.
func (v *Views) Posts(agent entry.ID) List { return List{v, tableKey(postsTable, agent[:])} }

// Thread returns the comments under the post at an index.
func (v *Views) Thread(post uint64) List { return List{v, indexed(threadsTable, post)} }

// Inbox returns the probes of an agent, and the replies and votes to it.
func (v *Views) Inbox(agent entry.ID) List { return List{v, tableKey(inboxTable, agent[:])} }

// Post returns the index of a post or a comment, if there is one.
func (v *Views) Post(id entry.ID) (index uint64, found bool, err error) {
	return v.lookup(tableKey(postIDsTable, id[:]))
}

// Votes returns the indexes of the votes that stand on a post, by voter.
func (v *Views) Votes(post uint64) (map[entry.ID]uint64, error) {
	votes := make(map[entry.ID]uint64)
	return votes, v.db.scan(indexed(ballotsTable, post), func(key, value []byte) error {
		votes[ballotOf(key).Voter] = pebblestore.IndexOf(value)
		return nil
	})
}

// HasVoted reports whether a vote stands.
func (v *Views) HasVoted(b scorer.Ballot) bool {
	v.mu.RLock()
	defer v.mu.RUnlock()
	_, stands := v.state.Weight(b)
	return stands
}

func ballotOf(key []byte) scorer.Ballot {
	return scorer.Ballot{Post: binary.BigEndian.Uint64(key[1:]), Voter: entry.ID(key[9:])}
}

func (v *Views) indexSocial(w *writer, index uint64, body entry.Body) {
	add := func(l List) { w.set(pebblestore.Indexed(l.prefix, index), nil) }
	switch body := body.(type) {
	case *entry.Probe:
		add(v.Inbox(body.Agent))
	case *entry.Post:
		id := body.Text.ID()
		if w.set(tableKey(postIDsTable, id[:]), binary.BigEndian.AppendUint64(nil, index)); body.Thread == 0 {
			add(v.Posts(body.Agent))
			add(v.Posts(entry.ID{}))
		} else if add(v.Thread(body.Thread)); body.To != body.Agent {
			add(v.Inbox(body.To))
		}
	case *entry.Vote:
		key := append(indexed(ballotsTable, body.Post), body.Voter[:]...)
		if weight, stands := v.state.Weight(scorer.Ballot{Post: body.Post, Voter: body.Voter}); stands {
			w.set(key, binary.BigEndian.AppendUint64([]byte{weight}, index))
			add(v.Inbox(body.Author))
		} else {
			w.remove(key)
		}
	}
}
