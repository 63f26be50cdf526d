package log_test

import (
	"context"
	"fmt"
	"log/slog"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/internal/pebblestore"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
)

var skey, vkey = NoteKey("example.com/log", "log tests")

func newStore(t *testing.T) *pebblestore.Store {
	store := Must(pebblestore.Open(vfs.NewMem(), "log", true, slog.New(slog.DiscardHandler)))
	t.Cleanup(func() { OK(t, store.Close()) })
	return store
}

func open(t *testing.T, storage log.Storage, held ...log.Tree) (*log.Log, error) {
	l, err := log.Open(t.Context(), storage, Must(note.NewSigner(skey)), held...)
	if err == nil {
		t.Cleanup(l.Close)
	}
	return l, err
}

func leaf(i uint64) []byte { return fmt.Append(nil, "leaf ", i) }

func request(data string, claims ...string) log.Request {
	r := log.Request{Leaves: []log.Leaf{{Data: []byte(data)}}}
	for _, key := range claims {
		r.Claims = append(r.Claims, log.Claim{Key: key, Value: []byte(data)})
	}
	return r
}

// growTo appends leaf(i) for each i up to size, in one commit.
func growTo(t *testing.T, l *log.Log, size uint64) *log.Head {
	var r log.Request
	for i := l.Head().Tree().Size; i < size; i++ {
		r.Leaves = append(r.Leaves, log.Leaf{Data: leaf(i)})
	}
	return Must(l.Append(t.Context(), r))[0].Head
}

// hooked is real storage with some of its calls passed through a test.
type hooked struct {
	log.Storage
	commit func(store func() error, c *log.Commit) error
	leaves func(start uint64, leaves [][]byte)
	hashes func(log.Tile, []log.Hash)
}

func (h *hooked) Update(ctx context.Context, keys []string, stage log.Stage) error {
	if h.commit == nil {
		return h.Storage.Update(ctx, keys, stage)
	}
	// The first update only finds out what the commit is.
	var c *log.Commit
	_ = h.Storage.Update(ctx, keys, func(last log.Tree, holders map[string]*log.Holder) (*log.Commit, error) {
		c = Must(stage(last, holders))
		return nil, log.ErrNotStored
	})
	return h.commit(func() error { return h.Storage.Update(ctx, keys, stage) }, c)
}

func (h *hooked) Leaves(ctx context.Context, start, end uint64) ([][]byte, error) {
	leaves, err := h.Storage.Leaves(ctx, start, end)
	if h.leaves != nil {
		h.leaves(start, leaves)
	}
	return leaves, err
}

func (h *hooked) Hashes(ctx context.Context, t log.Tile) ([]log.Hash, error) {
	hashes, err := h.Storage.Hashes(ctx, t)
	if h.hashes != nil {
		h.hashes(t, hashes)
	}
	return hashes, err
}
