package entry_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func placed(index uint64, at entry.Time, body entry.Body) entry.Indexed {
	return entry.Indexed{Index: index, Entry: &entry.Entry{Time: at, Body: body}}
}

func TestWhatAnErasureCovers(t *testing.T) {
	t.Parallel()
	ours, theirs := entry.ID{1}, entry.ID{2}
	log := []entry.Body{
		2:  &entry.Registration{Agent: ours},
		3:  &entry.Trace{Agent: ours},
		4:  &entry.Trace{Agent: theirs},
		5:  &entry.Assessment{Assessor: theirs, Agent: ours, Trace: 3},
		6:  &entry.Grant{Agent: ours, Expires: 100},
		7:  &entry.Grant{Agent: ours, Expires: 101},
		8:  &entry.Endorsement{Endorser: theirs, Target: ours},
		9:  &entry.Share{Agent: ours},
		10: &entry.Trace{Agent: ours},
	}
	for _, c := range []struct {
		index uint64
		body  entry.Body
		want  string
	}{
		{20, &entry.Erasure{Agent: ours, Trace: 3}, "[3 5]"},
		{4, &entry.Erasure{Agent: ours, Trace: 3}, "[3]"},
		{20, &entry.Erasure{Agent: ours, Trace: 4}, "[]"},
		{20, &entry.Erasure{Agent: ours, Trace: 6}, "[]"},
		{9, &entry.Erasure{Agent: ours, Trace: 10}, "[]"},
		{20, &entry.Erasure{Before: 10}, "[3 4 5 6 8]"},
		{11, &entry.Erasure{Before: 11}, "[3 4 5 6 8 10]"},
		{11, &entry.Erasure{Before: 12}, "[]"},
		{20, &entry.Deletion{Agent: ours, Erased: true}, "[2 3 5 6 7 10]"},
		{20, &entry.Deletion{Agent: ours}, "[]"},
		{20, &entry.Trace{Agent: ours}, "[]"},
	} {
		var covered []int
		for index, body := range log {
			if body != nil && entry.Erases(placed(c.index, 100, c.body), placed(uint64(index), 0, body)) {
				covered = append(covered, index)
			}
		}
		Equal(t, fmt.Sprintf("%+v at %d", c.body, c.index), fmt.Sprint(covered), c.want)
	}
}

func TestErasuresFindTheFirstThatTheRuleAllows(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	const size = 60
	for range 200 {
		var log []entry.Indexed
		var erasures entry.Erasures
		for index := range uint64(size) {
			agent := entry.ID{byte(random.IntN(3))}
			other := 1 + random.Uint64N(size)
			choices := []entry.Body{
				&entry.Trace{Agent: agent},
				&entry.Assessment{Agent: agent, Trace: other},
				&entry.Grant{Agent: agent, Expires: entry.Time(other)},
				&entry.Erasure{Agent: agent, Trace: other},
				&entry.Erasure{Before: other},
				&entry.Deletion{Agent: agent, Erased: index > 50},
			}
			e := placed(index, entry.Time(index), choices[random.IntN(len(choices))])
			log = append(log, e)
			erasures.Add(e)
		}
		for _, e := range log {
			want := slices.IndexFunc(log, func(by entry.Indexed) bool { return entry.Erases(by, e) })
			by, erased := erasures.Of(e)
			if erased != (want >= 0) || erased && by.Index != uint64(want) {
				t.Fatalf("entry %d: got %d, %t; want %d", e.Index, by.Index, erased, want)
			}
		}
	}
}

// A kind with a commitment that TextOf did not know would outlast every erasure.
func TestEveryKindWithADigestHasTextOrIsKnownNotTo(t *testing.T) {
	t.Parallel()
	for _, body := range bodies() {
		hasDigest := false
		for field := range reflect.TypeOf(body).Elem().Fields() {
			hasDigest = hasDigest || field.Type == reflect.TypeFor[entry.Digest]()
		}
		_, _, hasText := entry.TextOf(body)
		Equal(t, body.Kind().String(), hasText, hasDigest)
	}
}

func TestAnErasureNamesATraceOrAPoint(t *testing.T) {
	t.Parallel()
	for _, body := range []*entry.Erasure{{}, {Agent: entry.ID{1}}, {Trace: 1, Before: 1}, {Agent: entry.ID{1}, Before: 1}} {
		_, err := entry.Sign(key, 0, body)
		Fails(t, err, "erasure entry")
	}
}
