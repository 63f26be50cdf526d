package node

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/internal/pebblestore"
	"github.com/trustlog/trustlog/internal/pgstore"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/log"
)

var discard = slog.New(slog.DiscardHandler)

// TestStoresConform holds Pebble and PostgreSQL, with and without a pooler, to the
// same rules. Each rule is given a way to open one store again and again.
func TestStoresConform(t *testing.T) {
	t.Parallel()
	suite := func(t *testing.T, fresh func() (open func() store)) {
		for name, rule := range map[string]func(*testing.T, func() (*log.Log, store)){
			"tree": storesTheTree, "claims": storesClaims, "records": storesRecords, "conditions": checksConditions, "refusal": storesNothingOnARefusal,
		} {
			t.Run(name, func(t *testing.T) {
				open, closeLast := fresh(), func() {}
				defer func() { closeLast() }()
				rule(t, func() (*log.Log, store) {
					closeLast()
					s := open()
					skey, _ := NoteKey("example.com/log", "conformance")
					l := Must(log.Open(t.Context(), s, Must(note.NewSigner(skey))))
					closeLast = func() { l.Close(); OK(t, s.Close()) }
					return l, s
				})
			})
		}
	}
	t.Run("Pebble", func(t *testing.T) {
		suite(t, func() func() store {
			disk := vfs.NewMem()
			return func() store { return Must(pebblestore.Open(disk, "log", true, discard)) }
		})
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		server := postgres.Start(t)
		at := func(database string) func() func() store {
			return func() func() store {
				url := postgres.Fresh(database)
				return func() store { return Must(pgstore.Open(t.Context(), url, true, discard)) }
			}
		}
		suite(t, at(server.URL()))
		for _, mode := range []string{"session", "transaction"} {
			pooler := server.Pooler(mode)
			t.Run("PgBouncer in "+mode+" mode", func(t *testing.T) { suite(t, at(pooler.URL())) })
		}
	})
}

func one(data string) log.Request { return log.Request{Leaves: []log.Leaf{{Data: []byte(data)}}} }

func storesTheTree(t *testing.T, reopen func() (*log.Log, store)) {
	l, s := reopen()
	Equal(t, "the first tree", Must(s.Tree(t.Context())), log.EmptyTree())
	leaf := func(i uint64) string {
		return strings.Repeat("\x00\xff", int(i%3)) + strings.Repeat(fmt.Sprint(i), int(min(i, 1)))
	}
	for _, size := range []uint64{1, 255, 256, 257, 1000} {
		var r log.Request
		for i := l.Head().Tree().Size; i < size; i++ {
			r.Leaves = append(r.Leaves, log.Leaf{Data: []byte(leaf(i)), Annex: map[bool][]byte{true: fmt.Append(nil, "annex ", i)}[i%2 == 1]})
		}
		tree := Must(l.Append(t.Context(), r))[0].Head.Tree()
		l, s = reopen()
		Equal(t, "tree", l.Head().Tree(), tree)
		for i, got := range Must(l.Head().Leaves(t.Context(), 0, size)) {
			Equal(t, "leaf", string(got), leaf(uint64(i)))
		}
	}
	Equal(t, "annex", string(Must(s.Annex(t.Context(), 999))), "annex 999")
	small := Must(s.Annexes(t.Context(), []uint64{9, 98, 99, 999}, len("annex 99")))
	Equal(t, "annexes up to a size", fmt.Sprintf("%d %s, %s", len(small), small[9], small[99]), "2 annex 9, annex 99")
	Equal(t, "no annex", Must(s.Annex(t.Context(), 998)) == nil && Must(s.Annex(t.Context(), 1000)) == nil, true)
	_, err := s.Hashes(t.Context(), log.Tile{Index: 3, Width: log.TileWidth})
	Equal(t, "a tile past the end mismatches", errors.Is(err, log.ErrMismatch), true)
}

func storesClaims(t *testing.T, reopen func() (*log.Log, store)) {
	const key = "name/\x00\xff'"
	l, _ := reopen()
	claiming := one("claims")
	claiming.Claims = []log.Claim{{Key: key, Value: []byte("first")}, {Key: "no value"}}
	results := Must(l.Append(t.Context(), one("before"), claiming, claiming, one("after")))
	Equal(t, "outcomes", fmt.Sprint(results[1].Err, ", ", results[2].Err), "<nil>, already claimed by entry 1")

	l, s := reopen()
	Equal(t, "holder", fmt.Sprintf("%v", *Must(s.Claim(t.Context(), key))), fmt.Sprint(log.Holder{Index: 1, Size: 3, Value: []byte("first")}))
	Fails(t, Must(l.Append(t.Context(), log.Request{Unless: []string{"free", "no value"}}))[0].Err, "already claimed")
	Must(l.Append(t.Context(), log.Request{Releases: []string{key, "no value", "free"}}, log.Request{Claims: []log.Claim{{Key: key, Value: []byte("second")}}}))
	_, s = reopen()
	Equal(t, "new holder", string(Must(s.Claim(t.Context(), key)).Value), "second")
	Equal(t, "released", Must(s.Claim(t.Context(), "no value")), nil)
}

func storesRecords(t *testing.T, reopen func() (*log.Log, store)) {
	l, s := reopen()
	var watched []string
	s.Watch(func(records []log.Record) {
		for _, r := range records {
			watched = append(watched, fmt.Sprintf("%q=%s", r.Key, r.Value))
		}
	})
	set := func(records ...log.Record) { Must(l.Append(t.Context(), log.Request{Records: records})) }
	record := func(key, value string) log.Record { return log.Record{Key: key, Value: []byte(value)} }
	set(record("a/\xff", "1"), record("a/\x00", "2"), record("a/%", "3"), record("a0", "4"), record("a", "5"), record("a/\x00", "6"))
	Equal(t, "the later of two values", string(Must(s.Record(t.Context(), "a/\x00"))), "6")
	set(log.Record{Key: "a/%"}, record("a/\x00", "7"))
	Equal(t, "watched", fmt.Sprint(watched[5:]), `["a/\x00"=6 "a/%"= "a/\x00"=7]`)
	for range 2 {
		Equal(t, "changed", string(Must(s.Record(t.Context(), "a/\x00"))), "7")
		Equal(t, "deleted", Must(s.Record(t.Context(), "a/%")) == nil, true)
		Equal(t, "under a prefix", fmt.Sprintf("%q", Must(s.Records(t.Context(), "a/"))), `[{"a/\x00" "7"} {"a/\xff" "1"}]`)
		l, s = reopen()
	}
	many := make([]log.Record, 10_001)
	for i := range many {
		many[i] = record(fmt.Sprint("many/", i), "x")
	}
	set(many...)
	Equal(t, "many records", len(Must(s.Records(t.Context(), "many/"))), len(many))
	Equal(t, "size", l.Head().Tree().Size, 0)
}

func checksConditions(t *testing.T, reopen func() (*log.Log, store)) {
	l, _ := reopen()
	mine, theirs := []log.Claim{{Key: "lock", Value: []byte("mine")}}, []log.Claim{{Key: "lock", Value: []byte("theirs")}}
	fenced, placed := one("fenced"), one("placed")
	fenced.Holding, placed.Index = mine, 1
	var outcomes []bool
	for _, r := range []log.Request{fenced, placed, {Claims: mine}, fenced, placed, placed, {Releases: []string{"lock"}}, {Claims: theirs}, fenced} {
		outcomes = append(outcomes, errors.Is(Must(l.Append(t.Context(), r))[0].Err, log.ErrOvertaken))
	}
	Equal(t, "overtaken", fmt.Sprint(outcomes), "[true true false false false true false false true]")
}

func storesNothingOnARefusal(t *testing.T, reopen func() (*log.Log, store)) {
	l, s := reopen()
	Fails(t, s.Update(t.Context(), nil, func(log.Tree, map[string]*log.Holder) (*log.Commit, error) {
		return &log.Commit{Records: []log.Record{{Key: "k", Value: []byte("v")}}}, log.ErrNotStored
	}), "nothing was stored")
	Must(l.Append(t.Context(), one("next")))
	OK(t, s.Ready())
	Equal(t, "record", Must(s.Record(t.Context(), "k")) == nil, true)
}
