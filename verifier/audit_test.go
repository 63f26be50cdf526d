package verifier_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

// audit is a full audit. Files, which are the same each time, get a quick one too.
func audit(t *testing.T, f *Forge, source verifier.Source, held []byte) (*verifier.Audit, error) {
	v := trusting(f.Policy())
	full, err := v.Audit(t.Context(), source, verifier.AuditOptions{Held: held})
	if _, fixed := source.(Files); !fixed {
		return full, err
	}
	quick, quickErr := v.Audit(t.Context(), source, verifier.AuditOptions{Held: held, Quick: true})
	switch {
	case err == nil:
		OK(t, quickErr)
		Equal(t, "skipped by a full audit", full.Skipped, 0)
		Equal(t, "skipped by a quick audit", quick.Skipped, full.Checkpoint.Size)
		Equal(t, "a quick audit's scores", agentsOf(quick), agentsOf(full))
	case strings.Contains(err.Error(), "the entry's signature is not valid") && quickErr == nil:
		Equal(t, "skipped by a quick audit", quick.Skipped, quick.Checkpoint.Size)
	default:
		Equal(t, "a quick audit's failure", fmt.Sprint(quickErr), err.Error())
		Equal(t, "a quick audit's verdict", verdict(nil, quickErr), verdict(nil, err))
	}
	return full, err
}

// agentsOf returns every bit of every agent's state.
func agentsOf(a *verifier.Audit) string {
	var agents []string
	for agent := range a.State.Agents() {
		agents = append(agents, fmt.Sprintf("%x", Must(agent.MarshalBinary())))
	}
	slices.Sort(agents)
	return strings.Join(agents, "\n")
}

func rotate(f *Forge, key *entry.PrivateKey) {
	f.Key = key
	f.Add(&entry.Key{Public: key.Public().Bytes()})
}

func TestAuditReplaysScores(t *testing.T) {
	f, agent := sampleLog()
	held := f.Checkpoint()
	rotate(f, TraceKey("second"))
	f.Grow(agent, 600)
	f.Trace(entry.Trace{Agent: entry.ID{1}}, "of nobody")
	result := Must(audit(t, f, f.Files(), held))
	want, _ := f.State(601)
	Equal(t, "agent", fmt.Sprint(*result.State.Agent(agent)), fmt.Sprint(*want.Agent(agent)))
	Equal(t, "traces", result.State.Agent(agent).Traces, 590)
	Equal(t, "void", result.Void, 1)
}

func TestAuditCatchesAFlippedBitInAnyFile(t *testing.T) {
	t.Parallel()
	f, agent := sampleLog()
	files := f.Files()
	for bit := range 8 * len(files["checkpoint"]) {
		flipped := files.Flipped("checkpoint", bit)
		result, err := audit(t, f, flipped, nil)
		if _, malformed := log.PeekCheckpoint(flipped["checkpoint"]); malformed == nil {
			Equal(t, fmt.Sprint("checkpoint bit ", bit), verdict(nil, err), "checkpoint")
		} else if err == nil { // its last line has another ending
			Equal(t, fmt.Sprint("checkpoint bit ", bit), result.Checkpoint.Note, string(files["checkpoint"]))
		} else {
			Equal(t, fmt.Sprint("checkpoint bit ", bit), verdict(nil, err), unchecked)
		}
	}
	for _, size := range []int{11, 16, 255, 256, 257, 512, 515} {
		f.Grow(agent, size)
		files := f.Files()
		Equal(t, "untouched", verdict(audit(t, f, files, nil)), valid)
		for path, data := range files {
			if path == "checkpoint" {
				continue
			}
			at := fmt.Sprintf("size %d, %s", size, path)
			for _, bit := range []int{0, 4 * len(data), 8*len(data) - 1} {
				Equal(t, at, verdict(audit(t, f, files.Flipped(path, bit), nil)), "tiles")
			}
			changed := maps.Clone(files)
			changed[path] = append(bytes.Clone(data), 0)
			Equal(t, at+" lengthened", verdict(audit(t, f, changed, nil)), unchecked)
			changed[path] = data[:len(data)-1]
			Equal(t, at+" cut short", verdict(audit(t, f, changed, nil)), unchecked)
			delete(changed, path)
			Equal(t, at+" missing", verdict(audit(t, f, changed, nil)), unchecked)
		}
	}
}

func TestAuditCatchesAnOperator(t *testing.T) {
	for _, c := range []struct {
		name, step, message string
		cheat               func(f *Forge, agent entry.ID)
	}{
		{"dropped tail", "consistency", "rollback", func(f *Forge, _ entry.ID) { f.Leaves = f.Leaves[:10] }},
		{"fork at one size", "consistency", "signed both", func(f *Forge, _ entry.ID) { f.Leaves[aFailure] = f.Leaves[aSuccess] }},
		{"dropped failure", "consistency", "now hash to", func(f *Forge, agent entry.ID) {
			f.Leaves = slices.Delete(f.Leaves, aFailure, aFailure+1)
			f.Grow(agent, 20)
		}},
		{"unannounced key", "signatures", "entry 11: the entry names key", func(f *Forge, agent entry.ID) {
			f.Key = TraceKey("second")
			f.Grow(agent, 12)
		}},
		{"retired key", "signatures", "entry 12 is signed by the retired key", func(f *Forge, agent entry.ID) {
			first := f.Key
			rotate(f, TraceKey("second"))
			f.Key = first
			f.Grow(agent, 13)
		}},
		{"retired key announced again", "signatures", "retired key", func(f *Forge, _ entry.ID) {
			first := f.Key
			rotate(f, TraceKey("second"))
			rotate(f, first)
		}},
		{"bad signature", "signatures", "entry 299: the entry's signature", func(f *Forge, agent entry.ID) {
			f.Grow(agent, 600)
			f.Leaves[299][20]++
		}},
		{"entry repeated with its other signature", "entries", "low-S", func(f *Forge, _ entry.ID) {
			leaf := f.Leaves[aSuccess]
			twin := OtherS(entry.Signature(leaf[len(leaf)-64:]))
			f.Leaves = append(f.Leaves, slices.Concat(leaf[:len(leaf)-64], twin[:]))
		}},
		{"newer kind", unchecked, "entry 11: entry kind 200", func(f *Forge, agent entry.ID) {
			f.Grow(agent, 13)
			f.Leaves[11][1] = 200
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			f, agent := sampleLog()
			held := f.Checkpoint()
			c.cheat(f, agent)
			_, err := audit(t, f, f.Files(), held)
			Equal(t, "verdict", verdict(nil, err), c.step)
			Fails(t, err, c.message)
		})
	}
}

func TestALogMustStartWithItsRulesAndKey(t *testing.T) {
	f, _ := sampleLog()
	all := f.Leaves
	for _, f.Leaves = range [][][]byte{nil, all[:1], all[1:], {all[0], all[2]}} {
		Equal(t, "verdict", verdict(audit(t, f, f.Files(), nil)), "entries")
	}
}

func TestConsistency(t *testing.T) {
	f, agent := sampleLog()
	fork := f.Fork()
	fork.Leaves[aFailure] = fork.Leaves[aSuccess]
	checkpoints := map[string][]byte{"11": f.Checkpoint(), "fork": fork.Checkpoint(), "other": NewForge("other").Checkpoint()}
	for _, size := range []int{255, 256, 257, 300} {
		f.Grow(agent, size)
		checkpoints[fmt.Sprint(size)] = f.Checkpoint()
	}
	files := f.Files() // which lack the partial tiles of smaller sizes
	f.Grow(agent, 301)
	checkpoints["301"] = f.Checkpoint()
	for pair, want := range map[string]string{
		"11 11": valid, "11 255": valid, "255 256": valid, "256 257": valid, "11 300": valid, "257 300": valid,
		"300 11": "consistency", "fork 11": "consistency", "fork 257": "consistency", "fork 300": "consistency",
		"other 300": "checkpoint", "11 301": unchecked,
	} {
		older, newer, _ := strings.Cut(pair, " ")
		_, _, err := trusting(f.Policy()).Consistency(t.Context(), files, checkpoints[older], checkpoints[newer])
		Equal(t, pair, verdict(nil, err), want)
	}
}

func TestAuditOverHTTP(t *testing.T) {
	t.Parallel()
	f, _ := sampleLog()
	static := http.StripPrefix("/log/", http.FileServer(http.Dir(f.Files().Write(t.TempDir()))))
	tried := map[string]bool{}
	for name, c := range map[string]struct {
		want  string
		serve http.HandlerFunc
	}{
		"static files": {valid, static.ServeHTTP},
		"busy at first": {valid, func(w http.ResponseWriter, r *http.Request) {
			if !tried[r.URL.Path] {
				tried[r.URL.Path] = true
				w.WriteHeader(http.StatusTooManyRequests)
				return
			}
			static.ServeHTTP(w, r)
		}},
		"not found":  {unchecked, http.NotFound},
		"login page": {unchecked, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>Sign in") }},
		"cut short": {unchecked, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "1000")
			fmt.Fprint(w, f.Origin)
		}},
		"endless tile": {unchecked, func(w http.ResponseWriter, r *http.Request) {
			for strings.Contains(r.URL.Path, "tile") && r.Context().Err() == nil {
				fmt.Fprint(w, strings.Repeat("\x00", 4096))
			}
			if r.Context().Err() == nil {
				static.ServeHTTP(w, r)
			}
		}},
	} {
		server := httptest.NewServer(c.serve)
		source := Must(verifier.NewSource(strings.Replace(server.URL, "//", "//user:secret@", 1) + "/log/?token=secret"))
		Equal(t, name, verdict(audit(t, f, source, nil)), c.want)
		server.Close()
		if name == "static files" {
			_, err := audit(t, f, source, nil)
			if verdict(nil, err) != unchecked || strings.Contains(err.Error(), "secret") {
				t.Errorf("with the server gone: %v", err)
			}
		}
	}
}

// counted is a source that notes what is read.
type counted struct {
	Files
	paths []string
}

func (c *counted) Open(ctx context.Context, path string) (io.ReadCloser, error) {
	c.paths = append(c.paths, path)
	return c.Files.Open(ctx, path)
}

func TestAResumedAuditReadsOnlyWhatIsNew(t *testing.T) {
	f, agent := sampleLog()
	v, first := trusting(f.Policy()), f.Key
	rotate(f, TraceKey("second"))
	rules := scorer.DefaultRules(entry.FourDimension)
	f.Add(&rules)
	f.TrueRoot()
	f.Grow(agent, 520)
	saved := Must(Must(audit(t, f, f.Files(), nil)).Save())
	resume := func(source verifier.Source) (*verifier.Audit, error) {
		return v.Audit(t.Context(), source, verifier.AuditOptions{Resume: Must(v.Restore(saved))})
	}

	idle := &counted{Files: f.Files()}
	Must(resume(idle))
	Equal(t, "read from an idle log", fmt.Sprint(idle.paths), "[checkpoint]")

	f.Grow(f.Register(), 530)
	f.TrueRoot()
	grown := &counted{Files: f.Files()}
	resumed := Must(resume(grown))
	Equal(t, "read", fmt.Sprint(grown.paths), "[checkpoint tile/0/002.p/19 tile/1/000.p/2 tile/entries/002.p/19]")
	Equal(t, "roots", resumed.Roots, 2)
	Equal(t, "state", string(Must(resumed.Save())), string(Must(Must(audit(t, f, f.Files(), nil)).Save())))

	f.Key = first
	f.Grow(agent, 532)
	_, err := resume(f.Files())
	Fails(t, err, "retired key")

	saved[len(saved)/2] ^= 1
	Equal(t, "a damaged state", verdict(v.Restore(saved)), unchecked)
}

func FuzzSavedAudit(f *testing.F) {
	forge, _ := sampleLog()
	v := trusting(forge.Policy())
	saved := Must(Must(v.Audit(f.Context(), forge.Files(), verifier.AuditOptions{})).Save())
	f.Add(saved[:len(saved)-sha256.Size])
	quick := Must(Must(v.Audit(f.Context(), forge.Files(), verifier.AuditOptions{Quick: true})).Save())
	f.Add(quick[:len(quick)-sha256.Size])
	f.Fuzz(func(t *testing.T, body []byte) {
		checksum := sha256.Sum256(body)
		if a, err := v.Restore(slices.Concat(body, checksum[:])); err == nil {
			Equal(t, "agents", Must(v.Restore(Must(a.Save()))).State.Len(), a.State.Len())
		} else {
			Equal(t, "verdict", verdict(nil, err), unchecked)
		}
	})
}

func TestAFreshReceiptIsNotARollback(t *testing.T) {
	f, agent := sampleLog()
	f.Witnesses = []Witness{{Name: "w", Seed: "w"}}
	published, ahead := f.Files(), f.Fork()
	ahead.Grow(agent, 13)
	witnessed := ahead.Checkpoint()
	ahead.Witnesses = nil
	served := ahead.Files()
	maps.Copy(served, published)
	Equal(t, "not cosigned yet", verdict(audit(t, f, served, ahead.Checkpoint())), unchecked)
	Equal(t, "cosigned, and not published yet", verdict(audit(t, f, served, witnessed)), valid)
	folder := Must(verifier.NewSource(served.Write(t.TempDir())))
	Equal(t, "in a folder", verdict(audit(t, f, folder, witnessed)), "consistency")
	Equal(t, "gone", verdict(audit(t, f, published, ahead.Checkpoint())), "consistency")
}
