package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/assess"
	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/posts"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/reputation"
	"github.com/trustlog/trustlog/internal/schema"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

// A rig is a node with one agent, that can be restarted.
type rig struct {
	*Node
	t      *testing.T
	config Config
	agent  entry.ID
	caller access.Caller
	hashes []string
}

func newRig(t *testing.T, config Config) *rig {
	config.Dir, config.Create = filepath.Join(t.TempDir(), "data"), &Genesis{Rules: scorer.DefaultRules(entry.Standard)}
	r := &rig{t: t, config: config, Node: Must(Open(t.Context(), config))}
	t.Cleanup(func() { OK(t, r.Close()) })
	agent, key, err := r.Agents.Register(t.Context(), agents.Registration{Profile: agents.Profile{Name: "Secret Name", Description: "Secret purpose"}})
	OK(t, err)
	r.agent, r.caller = agent.ID, Must(r.Agents.Identify(t.Context(), key))
	return r
}

func (r *rig) restart(between func()) {
	OK(r.t, r.Close())
	between()
	r.Node = Must(Open(r.t.Context(), r.config))
}

func (r *rig) path(name string) string { return filepath.Join(r.config.Dir, name) }

func (r *rig) submitOnce(n int, idempotencyKey string) (hash string, receipt []byte) {
	trace := traces.Read(schema.Read(Parse(fmt.Appendf(nil,
		`{"task_description": "Secret task", "input_summary": "Secret input", "status": %q, "duration_ms": %d}`,
		entry.Status(n%7/5), 1000*n*n))))
	ctx := r.t.Context()
	if idempotencyKey != "" {
		ctx = r.Retryable(ctx, ledger.Retry{Caller: r.caller, Key: idempotencyKey})
	}
	recorded, head, err := r.Traces.Submit(ctx, r.caller, traces.Submission{Agent: r.agent, Traces: []*traces.Trace{trace}})
	Must(0, err)
	return recorded[0].Hash.String(), JSON(Must(r.Traces.Receipt(r.t.Context(), recorded[0], head)))
}

func (r *rig) submit(count int) {
	for range count {
		hash, _ := r.submitOnce(len(r.hashes), "")
		r.hashes = append(r.hashes, hash)
	}
}

// answers is all that the node says about its agent.
func (r *rig) answers() string {
	ctx := r.t.Context()
	leaders, _, err := r.Reputation.Leaderboard(ctx, nil, reputation.ByScore, registry.Page{Limit: 10})
	OK(r.t, err)
	text := fmt.Sprint(*leaders[0].Agent, *leaders[0].Profile, r.Rules(), len(r.Keys()), r.Traces.Totals(), r.Traces.Days(2))
	feed, _, err := r.Traces.Feed(ctx, registry.Page{Limit: 1})
	OK(r.t, err)
	text += feed[0].Hash.String()
	for _, hash := range r.hashes {
		trace := Must(r.Traces.Find(ctx, hash))
		text += fmt.Sprint(r.views.IsAssessed(trace.Index), string(JSON(Must(r.Traces.Receipt(ctx, trace, r.HeadFor(0))))))
	}
	return text
}

func (r *rig) verifier() *verifier.Verifier { return verifierOf(r.vault.VerifierKey()) }

// verifierOf returns a verifier of one log, that asks for no witness.
func verifierOf(verifierKey string) *verifier.Verifier {
	return &verifier.Verifier{Policy: Must(verifier.ParsePolicy([]byte("log " + verifierKey + "\nquorum none\n")))}
}

func (r *rig) audit() *verifier.Audit {
	head := r.Head()
	files := Files{"checkpoint": head.Note}
	for tile := range head.Tree().Tiles() {
		files[tile.Path()] = Must(head.ReadTile(r.t.Context(), tile))
	}
	return Must(r.verifier().Audit(r.t.Context(), files, verifier.AuditOptions{}))
}

func TestViewsAreDisposable(t *testing.T) {
	t.Parallel()
	r, other := newRig(t, Config{}), newRig(t, Config{})
	other.submit(3)
	OK(t, other.Close())
	r.submit(20)
	assessor, key, err := r.Agents.Register(t.Context(), agents.Registration{Profile: agents.Profile{Name: "CI"}})
	OK(t, err)
	Must(r.Assess.SetAssessor(t.Context(), assessor.ID, true))
	Must(r.Assess.Submit(t.Context(), Must(r.Agents.Identify(t.Context(), key)), assess.Request{TraceHash: Must(entry.ParseDigest(r.hashes[0]))}))
	author := Must(r.Agents.Identify(t.Context(), key))
	post := Must(r.Posts.Publish(t.Context(), author, nil, posts.Writing{Title: "t", Content: "c"}))
	Must(r.Posts.Vote(t.Context(), r.caller, post, true))
	OK(t, r.Listings.Edit(t.Context(), author, assessor.ID, r.Listings.ReadChange(schema.Read(entry.Object{"declared_model": "m"}))))
	var stale Files
	r.restart(func() { stale = ReadFiles(r.path("views")) })
	OK(t, r.SetRules(t.Context(), scorer.DefaultRules(entry.FourDimension)))
	Must(r.RotateKey(t.Context()))
	r.submit(20)
	want := r.answers()

	damaged := maps.Clone(stale)
	for path := range damaged {
		if strings.HasSuffix(path, ".sst") {
			damaged = damaged.Flipped(path, 100)
		}
	}
	r.restart(func() {})
	Equal(t, "after a restart", r.answers(), want)
	Equal(t, "a repeated vote counts", Must(r.Posts.Vote(t.Context(), r.caller, post, true)), false)
	Equal(t, "the listing", r.Listings.Of(assessor.ID).Model, "m")
	for name, views := range map[string]Files{"deleted": nil, "stale": stale, "damaged": damaged, "another log's": ReadFiles(other.path("views"))} {
		r.restart(func() {
			OK(t, os.RemoveAll(r.path("views")))
			views.Write(r.path("views"))
		})
		Equal(t, "with views that were "+name, r.answers(), want)
	}
}

func TestViewsThatAreFoundDamagedMendThemselves(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	r.submit(400)
	r.hashes = r.hashes[190:210]
	want := r.answers()
	r.restart(func() {
		// The middle of the largest table holds traces' outcomes, which no start reads.
		files := ReadFiles(r.path("views"))
		table := slices.MaxFunc(slices.Collect(maps.Keys(files)), func(a, b string) int { return len(files[a]) - len(files[b]) })
		files.Flipped(table, 4*len(files[table])).Write(r.path("views"))
	})
	readable := func() bool {
		_, err := r.Traces.List(t.Context(), r.agent, registry.Page{Limit: 400})
		return err == nil
	}
	Equal(t, "readable at first", readable(), false)
	Eventually(t, "the views are mended", readable)
	Equal(t, "answers", r.answers(), want)
	r.submit(1)
	r.restart(func() {})
	r.checkViewsAgainstReplay()
}

func TestARetryAfterAPowerCutGetsTheFirstReceipt(t *testing.T) {
	t.Parallel()
	disk := vfs.NewCrashableMem()
	r := newRig(t, Config{FS: disk})
	_, first := r.submitOnce(1, "once")
	r.submit(5)
	want := r.answers()
	r.config.FS = disk.CrashClone(vfs.CrashCloneCfg{})
	r.restart(func() {})
	_, again := r.submitOnce(1, "once")
	Equal(t, "receipt", string(again), string(first))
	Equal(t, "answers", r.answers(), want)
}

func TestAClockRewoundAcrossARestart(t *testing.T) {
	t.Parallel()
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	r, steady := newRig(t, Config{Now: func() time.Time { return now }}), newRig(t, Config{})
	r.submit(10)
	r.restart(func() { now = now.AddDate(-3, 0, 0) })
	r.submit(10)
	steady.submit(20)
	Equal(t, "index", Must(r.Traces.Find(t.Context(), r.hashes[19])).Index, 22)
	Equal(t, "score", Must(r.Agents.Get(t.Context(), r.agent)).Score, Must(steady.Agents.Get(t.Context(), steady.agent)).Score)
	Equal(t, "audited score", r.audit().State.Agent(r.agent).Score, Must(r.Agents.Get(t.Context(), r.agent)).Score)
}

func TestAClockThatLeapsAheadIsIgnored(t *testing.T) {
	t.Parallel()
	const day, year = 24 * time.Hour, 365 * 24 * time.Hour
	start := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	wall, elapsed := start, time.Duration(0)
	now := steadyClock(func() time.Time { return wall }, func() time.Duration { return elapsed }, discard)
	for _, c := range []struct{ elapsed, shown, want time.Duration }{{0, -year, -year}, {0, 3 * day, 3 * day}, {day, 40 * year, day}, {year, year, year}} {
		wall, elapsed = start.Add(c.shown), c.elapsed
		Equal(t, "time", now().Sub(start), c.want)
	}
}

func TestKeysRotateUnderLoad(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			for n := range 25 {
				if _, receipt := r.submitOnce(n, ""); Must(r.verifier().Receipt(receipt)).Trace.Agent != r.agent {
					t.Error("the receipt is of another agent")
				}
			}
		})
	}
	for range 10 {
		Must(r.RotateKey(t.Context()))
	}
	writers.Wait()
	Equal(t, "traces", r.audit().State.Agent(r.agent).Traces, 200)
}

func TestNoTextIsOnDiskAndKeysArePrivate(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	r.submitOnce(1, "Secret retry key")
	apiKey := Must(r.Agents.IssueAPIKey(t.Context(), r.agent))
	// While it is open, the data is in Pebble's write-ahead log, uncompressed.
	files := ReadFiles(r.config.Dir)
	found := false
	for path, data := range files {
		found = found || strings.HasPrefix(path, "log/") && bytes.Contains(data, r.agent[:])
		if bytes.Contains(data, []byte("Secret")) || bytes.Contains(data, []byte(apiKey)) {
			t.Errorf("%s holds text", path)
		}
	}
	Equal(t, "the search can find the agent's id", found, true)
	OK(t, filepath.WalkDir(r.path("keys"), func(path string, d fs.DirEntry, err error) error {
		if mode := Must(d.Info()).Mode(); mode&0o077 != 0 && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %v", path, mode)
		}
		return err
	}))
}

func TestALostDataKeyLeavesTheScore(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	r.submit(3)
	score := Must(r.Agents.Get(t.Context(), r.agent)).Score
	r.restart(func() { OK(t, os.Truncate(r.path("keys/agents.keys"), 64)) })
	agent := Must(r.Agents.Get(t.Context(), r.agent))
	Equal(t, "score", agent.Score, score)
	Contains(t, agent.Name, "anon_")
	_, err := r.Traces.Certificate(t.Context(), Must(r.Traces.Find(t.Context(), r.hashes[0])))
	Equal(t, "gone", refusal.Is(err, refusal.Gone), true)

	proved, items := Must(r.Reputation.ProveScore(t.Context(), r.agent)), []any{}
	OK(t, r.Reputation.Record(t.Context(), proved, func(item entry.Object) error { items = append(items, item); return nil }))
	proved.File["entries"] = items
	Equal(t, "traces in its record", Must(r.verifier().Record(bytes.NewReader(JSON(proved.File)), nil)).Agent.Traces, 3)
}

func TestOneProcessAtATime(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	if _, err := Open(t.Context(), r.config); !errors.Is(err, durable.ErrLocked) {
		t.Errorf("second opening: %v", err)
	}
	r.submit(1)
}

func TestAnOlderCopyIsRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{HighWater: filepath.Join(t.TempDir(), "mark")})
	var backup Files
	r.restart(func() { backup = ReadFiles(r.config.Dir) })
	r.submit(2)
	OK(t, r.Close())
	_, err := Open(t.Context(), Config{Dir: backup.Write(t.TempDir()), HighWater: r.config.HighWater})
	Fails(t, err, "of 3 entries does not extend the signed tree of 5", "would fork the log")

	// Nor does an empty folder start afresh in its place.
	r.config.Dir = t.TempDir()
	_, err = Open(t.Context(), r.config)
	Fails(t, err, "once had entries")
}

func TestDamageNeverYieldsAShorterTree(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	r.submit(10)
	r.restart(func() {}) // so that there are tables as well as a write-ahead log
	r.submit(10)
	want := r.Head().Tree()
	OK(t, r.Close())
	whole, refused := ReadFiles(r.config.Dir), map[string]int{}
	for path, data := range whole {
		if strings.HasPrefix(path, "views/") {
			continue
		}
		removed, halved, emptied := maps.Clone(whole), maps.Clone(whole), maps.Clone(whole)
		delete(removed, path)
		halved[path], emptied[path] = data[:len(data)/2], nil
		damages := []Files{removed, halved, emptied}
		if len(data) > 30 {
			damages = append(damages, whole.Flipped(path, 4*len(data)), whole.Flipped(path, 8*(len(data)-30)))
		}
		for i, files := range damages {
			r.config.Dir = files.Write(t.TempDir())
			var logged strings.Builder
			r.config.Logger = slog.New(slog.NewTextHandler(&logged, nil))
			n, err := Open(t.Context(), r.config)
			if err != nil {
				if said := err.Error() + logged.String(); !strings.Contains(said, filepath.Base(path)) && (i > 0 || !strings.Contains(said, "missing")) {
					t.Errorf("damage %d to %s is not reported by name: %s", i, path, said)
				}
				damaged := path
				for path, data := range files {
					if strings.HasPrefix(path, "log/") && !strings.HasSuffix(damaged, ".sst") && strings.HasPrefix(damaged, "log/") && !bytes.Equal(Must(os.ReadFile(r.path(path))), data) {
						t.Errorf("the refusal changed %s", path)
					}
				}
				refused[filepath.Ext(path)]++
				continue
			}
			Equal(t, fmt.Sprint("tree after damage ", i, " to ", path), n.Head().Tree(), want)
			OK(t, n.Close())
		}
	}
	for _, kind := range []string{".log", ".sst", ".key"} {
		if refused[kind] < 4 {
			t.Errorf("only %d starts were refused for damage to %s files", refused[kind], kind)
		}
	}
}

// Pebble takes a manifest that is cut short for a whole one, and forgets a table.
func TestAStretchThatPebbleForgetsIsNoticed(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	for range 2 {
		r.submit(3)
		r.restart(func() {})
	}
	r.submit(2 * log.TileWidth) // so that the right edge is whole
	OK(t, r.Close())
	files := ReadFiles(r.config.Dir)
	manifest := "log/" + filepath.Base(slices.Max(Must(filepath.Glob(r.path("log/MANIFEST-*")))))
	files[manifest] = files[manifest][:len(files[manifest])-10]
	_, err := Open(t.Context(), Config{Dir: files.Write(t.TempDir())})
	Fails(t, err, filepath.Base(manifest))
}

func TestFoldersThatAreNotOurs(t *testing.T) {
	t.Parallel()
	_, err := Open(t.Context(), Config{Dir: t.TempDir()})
	Fails(t, err, "is not a trustlog data folder")
	_, err = Open(t.Context(), Config{Dir: Files{"format": []byte("trustlog data folder, format 3\n")}.Write(t.TempDir())})
	Fails(t, err, "newer trustlog")
}

func FuzzHighWater(f *testing.F) {
	f.Add(formatMark(log.EmptyTree()))
	f.Fuzz(func(t *testing.T, text string) {
		if _, ok := parseMark(text); ok {
			Equal(t, "length", len(text), 66)
		}
	})
}

func TestStateRootsFollowChangesAndHoldUnderLoad(t *testing.T) {
	t.Parallel()
	// The clock stands still, since a root that has aged by a second is logged anew.
	now := time.Now()
	r := newRig(t, Config{RootInterval: 10 * time.Millisecond, Now: func() time.Time { return now }})
	prove := func() *verifier.Score {
		return Must(r.verifier().Score(JSON(Must(r.Reputation.ProveScore(t.Context(), r.agent)).File)))
	}
	trace := traces.Read(schema.Read(Parse([]byte(`{"task_description": "", "status": "success", "duration_ms": 1}`))))
	ctx, stop := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	for i := range 8 {
		writers.Go(func() {
			// Some give up while their entries are in the queue.
			for ctx.Err() == nil {
				impatient, cancel := context.WithTimeout(ctx, time.Duration(1+i*i)*100*time.Microsecond)
				_, _, _ = r.Traces.Submit(impatient, r.caller, traces.Submission{Agent: r.agent, Traces: []*traces.Trace{trace}})
				cancel()
				time.Sleep(time.Millisecond)
			}
		})
	}
	for range 4 {
		r.submit(1)
		if traces := Must(r.Agents.Get(t.Context(), r.agent)).Traces; prove().Agent.Traces < traces {
			t.Error("a score is older than its request")
		}
	}
	stop()
	writers.Wait()
	r.submit(1)

	// Unasked, a root follows. Then no other does, even across a restart.
	last := Must(r.log.Await(t.Context(), Must(r.Traces.Find(t.Context(), r.hashes[4])).Index+2)).Tree()
	Equal(t, "root", prove().RootIndex, last.Size-1)
	r.restart(func() {})
	OK(t, r.LogStateRoot(t.Context()))
	Equal(t, "root after a restart", prove().RootIndex, last.Size-1)
	Equal(t, "tree", r.Head().Tree(), last)
	if roots := r.audit().Roots; roots < 5 {
		t.Errorf("only %d roots were audited", roots)
	}
}

func TestAnErasureThatWasCutShortIsFinishedAtTheNextStart(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	keys := ReadFiles(r.path("keys"))
	_, _, err := r.Agents.Delete(t.Context(), r.caller, r.agent, true)
	OK(t, err)
	r.restart(func() { keys.Write(r.path("keys")) })
	Contains(t, Must(r.Agents.GetAny(t.Context(), r.agent)).Name, "anon_")
	Equal(t, "the agent is in the file of keys", bytes.Contains(ReadFiles(r.path("keys"))["agents.keys"], r.agent[:]), false)
}

func TestAfterErasureNoFileHoldsTheAgentsKeyOrText(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	_, receipt := r.submitOnce(1, "Secret retry key")
	Must(r.Webhooks.Add(t.Context(), r.caller, r.agent, r.Webhooks.ReadChange(schema.Read(entry.Object{"url": "https://Secret.example"}))))
	key, hashKey := Must(r.vault.DataKey(r.agent)), Must(r.Agents.HashKey(t.Context(), r.caller, r.agent, false))
	holding := func() (paths []string) {
		for path, data := range ReadFiles(r.config.Dir) {
			if bytes.Contains(data, key[:]) || bytes.Contains(data, hashKey[:]) || bytes.Contains(data, []byte("Secret")) {
				paths = append(paths, path)
			}
		}
		return paths
	}
	Equal(t, "files before", fmt.Sprint(holding()), "[keys/agents.keys]")
	_, _, err := r.Agents.Delete(t.Context(), r.caller, r.agent, true)
	OK(t, err)
	for range 2 {
		Equal(t, "files", fmt.Sprint(holding()), "[]")
		Equal(t, "webhooks", len(r.Webhooks.Of(r.agent)), 0)
		Contains(t, Must(r.Agents.GetAny(t.Context(), r.agent)).Name, "anon_")
		Equal(t, "erased", Must(r.Traces.Find(t.Context(), Must(r.verifier().Receipt(receipt)).Trace.Hash.String())).Erased, true)
		r.checkViewsAgainstReplay()
		r.restart(func() { OK(t, os.RemoveAll(r.path("views"))) })
	}
}
