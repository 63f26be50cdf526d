package verifier_test

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

// spoilSignature changes the last bit of a leaf's r, which stays well formed.
func spoilSignature(f *Forge, index int) {
	leaf := bytes.Clone(f.Leaves[index])
	leaf[len(leaf)-33] ^= 1
	f.Leaves[index] = leaf
}

func TestAQuickAuditRefusesWhatCanBeNoSignature(t *testing.T) {
	for name, c := range map[string]struct {
		fromEnd int
		fill    byte
	}{"r is zero": {64, 0}, "r is too large": {64, 0xff}, "s is zero": {32, 0}} {
		f, _ := sampleLog()
		leaf := f.Leaves[len(f.Leaves)-1]
		copy(leaf[len(leaf)-c.fromEnd:], bytes.Repeat([]byte{c.fill}, 32))
		Equal(t, name, verdict(trusting(f.Policy()).Audit(t.Context(), f.Files(), verifier.AuditOptions{Quick: true})), "signatures")
	}
}

func TestAFullAuditChecksWhatQuickOnesSkipped(t *testing.T) {
	t.Parallel()
	const nowhere = -1
	whole, agent := sampleLog()
	rotate(whole, TraceKey("second"))
	whole.Grow(agent, 250)
	rotate(whole, TraceKey("third"))
	whole.Grow(agent, 270)
	v := trusting(whole.Policy())
	want := Must(Must(v.Audit(t.Context(), whole.Files(), verifier.AuditOptions{})).Save())

	// Each look goes as far as a size, and is saved. Only the first may be a full one.
	for _, c := range []struct{ checked, spoilt int }{
		{0, nowhere}, {0, 0}, {0, 1}, {20, nowhere}, {20, 20}, {20, 250}, {20, 259}, {250, nowhere}, {250, 256},
	} {
		f := whole.Fork()
		if c.spoilt != nowhere {
			spoilSignature(f, c.spoilt)
		}
		var saved []byte
		look := func(size int, options verifier.AuditOptions) (*verifier.Audit, error) {
			part := f.Fork()
			part.Leaves = part.Leaves[:size]
			if saved != nil {
				options.Resume = Must(v.Restore(saved))
			}
			return v.Audit(t.Context(), part.Files(), options)
		}
		if c.checked > 0 {
			saved = Must(Must(look(c.checked, verifier.AuditOptions{})).Save())
		}
		for _, size := range []int{253, 260} {
			saved = Must(Must(look(size, verifier.AuditOptions{Quick: true})).Save())
			Equal(t, "skipped", Must(v.Restore(saved)).Skipped, uint64(size-c.checked))
			Equal(t, "in the format that releases take for a full audit", bytes.HasPrefix(saved, []byte("trustlog audit,")), false)
		}

		observed := 0
		full, err := look(270, verifier.AuditOptions{Observe: func(uint64, *entry.Entry, scorer.Effect) { observed++ }})
		if c.spoilt != nowhere {
			Equal(t, "verdict", verdict(nil, err), "signatures")
			Fails(t, err, fmt.Sprintf("entry %d: the entry's signature", c.spoilt))
			continue
		}
		OK(t, err)
		Equal(t, "entries observed", observed, 10)
		Equal(t, "the state is that of one full audit", bytes.Equal(Must(full.Save()), want), true)
	}
}

func TestTilesThatAreReadAheadAreJudgedLikeOthers(t *testing.T) {
	t.Parallel()
	f, agent := sampleLog()
	f.Grow(agent, 3*256+1)
	files := f.Files()
	quickly := func(serve http.HandlerFunc, want string) (kept Files) {
		kept = Files{}
		options := verifier.AuditOptions{Quick: true, Keep: func(path string, data []byte) error { kept[path] = data; return nil }}
		Equal(t, "verdict", verdict(trusting(f.Policy()).Audit(t.Context(), sourceOf(t, serve, want), options)), want)
		return kept
	}

	// The first bundle comes only once the last has been asked for, so reading in turn would stall.
	var mu sync.Mutex
	requests := map[string]int{}
	ahead := make(chan bool)
	quickly(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		requests[r.URL.Path]++
		mu.Unlock()
		if strings.HasSuffix(r.URL.Path, "entries/002") {
			close(ahead)
		}
		if strings.HasSuffix(r.URL.Path, "entries/000") {
			select {
			case <-ahead:
			case <-r.Context().Done():
			}
		}
		hosting(files)(w, r)
	}, valid)
	Equal(t, "files asked for", len(requests), len(files))
	for path, count := range requests {
		Equal(t, "requests for "+path, count, 1)
	}

	for _, path := range []string{"tile/entries/002", "tile/0/002"} {
		wrong := hosting(files.Flipped(path, 8*len(files[path])-1))
		quickly(wrong, "tiles")
		Equal(t, "kept from behind a cache", fmt.Sprint(quickly(behindCache(wrong, hosting(files)), valid)), fmt.Sprint(files))
		quickly(except(hosting(files), path, answering(http.StatusOK, "text/html", "<html>Sign in")), unchecked)
	}
}
