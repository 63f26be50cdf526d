package views

import (
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/log/entry"
)

// activeTokens are the public tokens that had neither expired nor been revoked when
// they were last counted. Each count reads only the rows of what has happened since.
type activeTokens struct {
	mu     sync.Mutex
	tokens map[entry.Digest]bool // nil before the first count
	at     entry.Time
	next   uint64 // the index from which tokenNewsTable is unread
}

// noteToken gives w the row that says until when a token is active, as of an entry.
func noteToken(w *writer, index uint64, token entry.Digest, until entry.Time) {
	w.set(indexed(tokenNewsTable, index), binary.BigEndian.AppendUint64(token[:], uint64(until)))
}

// ActiveTokens counts the public tokens that have neither expired nor been
// revoked themselves.
func (v *Views) ActiveTokens(clock func() entry.Time) (int, error) {
	a := &v.active
	a.mu.Lock()
	defer a.mu.Unlock()
	// Read the clock under the lock, so that it goes back only if it was set back.
	now := clock()
	if a.tokens == nil || now < a.at {
		if err := a.load(v, now); err != nil {
			return 0, fmt.Errorf("reading tokens from the views: %w", err)
		}
	}
	if err := a.takeNews(v, now); err != nil {
		return 0, fmt.Errorf("reading new tokens from the views: %w", err)
	}
	if err := a.dropExpired(&v.db, now); err != nil {
		return 0, fmt.Errorf("reading expired tokens from the views: %w", err)
	}
	a.at = now
	return len(a.tokens), nil
}

// load starts afresh. It may see rows beyond a.next, which are harmless to read again.
func (a *activeTokens) load(v *Views, now entry.Time) error {
	next := v.Size()
	unexpired, err := v.db.expiring(now, pebblestore.After(tableKey(expiryTable)))
	if err != nil {
		return err
	}
	tokens := make(map[entry.Digest]bool)
	for _, token := range unexpired {
		_, revoked, err := v.Revocation(token)
		if err != nil {
			return err
		}
		if !revoked {
			tokens[token] = true
		}
	}
	a.tokens = tokens
	a.at = now
	a.next = next
	return nil
}

// takeNews takes in the grants and revocations since the last count.
func (a *activeTokens) takeNews(v *Views, now entry.Time) error {
	size := v.Size()
	if size == a.next {
		return nil
	}
	err := v.db.scanWith(pebblestore.Scan, indexed(tokenNewsTable, a.next), indexed(tokenNewsTable, size), func(_, value []byte) error {
		token := entry.Digest(value)
		until := entry.Time(binary.BigEndian.Uint64(value[len(token):]))
		if until > now {
			a.tokens[token] = true
		} else {
			delete(a.tokens, token)
		}
		return nil
	})
	if err != nil {
		return err
	}
	a.next = size
	return nil
}

// dropExpired forgets the tokens that have expired since the last count.
func (a *activeTokens) dropExpired(db *database, now entry.Time) error {
	if len(a.tokens) == 0 {
		return nil
	}
	expired, err := db.expiring(a.at, indexed(expiryTable, uint64(now)+1))
	if err != nil {
		return err
	}
	for _, token := range expired {
		delete(a.tokens, token)
	}
	return nil
}

// expiring returns the public tokens that expire after a time, up to a key in expiryTable.
func (d *database) expiring(after entry.Time, upper []byte) ([]entry.Digest, error) {
	var tokens []entry.Digest
	err := d.scanWith(pebblestore.Scan, indexed(expiryTable, uint64(after)+1), upper, func(key, _ []byte) error {
		token := key[len(key)-len(entry.Digest{}):]
		tokens = append(tokens, entry.Digest(token))
		return nil
	})
	if err != nil {
		return nil, err
	}
	return tokens, nil
}
