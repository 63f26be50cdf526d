package node

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/owners"
	"github.com/trustlog/trustlog/internal/refusal"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/disk"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// checkFiles verifies an agent's score file and agent file, and returns what they prove.
func (r *rig) checkFiles(agent entry.ID) *verifier.Score {
	r.t.Helper()
	proved, err := r.Reputation.ProveScore(r.t.Context(), agent)
	OK(r.t, err)
	score := Must(r.verifier().Score(JSON(proved.File)))

	var items []any
	OK(r.t, r.Reputation.Record(r.t.Context(), proved, func(item entry.Object) error {
		items = append(items, item)
		return nil
	}))
	proved.File["entries"] = items
	record := Must(r.verifier().Record(bytes.NewReader(JSON(proved.File)), nil))
	Equal(r.t, "the agent file's root", record.RootIndex, score.RootIndex)
	return score
}

func TestFilesRestOnTheLastRootWhileWritesAreRefused(t *testing.T) {
	t.Parallel()
	for name, refuse := range map[string]func(*rig, *disk.Filling){
		"on hold":     func(r *rig, _ *disk.Filling) { r.restart(func() { Files{"restored": nil}.Write(r.config.Dir) }) },
		"a full disk": func(_ *rig, filling *disk.Filling) { filling.Full.Store(true) },
		"no signing key": func(r *rig, _ *disk.Filling) {
			r.restart(func() { OK(r.t, os.Remove(Must(filepath.Glob(r.path("keys/trace-*.key")))[0])) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			filling := &disk.Filling{FS: vfs.Default}
			r := newRig(t, Config{FS: filling})
			other := Must(r.register("Other")).ID
			r.submit(3)
			Must(r.Reputation.Endorse(t.Context(), r.caller, other, ""))
			root := r.checkFiles(r.agent).RootIndex
			r.submit(260) // so that the root is in an earlier bundle
			late := Must(r.register("Late")).ID
			tree := r.Head().Tree()

			refuse(r, filling)
			score := r.checkFiles(r.agent)
			Equal(t, "root", score.RootIndex, root)
			Equal(t, "traces", score.Agent.Traces, 3)
			Equal(t, "another agent's endorsements", r.checkFiles(other).Agent.Endorsements, 1)
			_, err := r.Reputation.ProveScore(t.Context(), late)
			Fails(t, err, "no state root", "covers this agent")
			Equal(t, "tree", r.Head().Tree(), tree)
		})
	}
}

func TestFilesAreCurrentAgainOnceThereIsRoom(t *testing.T) {
	t.Parallel()
	filling := &disk.Filling{FS: vfs.Default}
	r := newRig(t, Config{FS: filling})
	for round := range uint64(2) {
		r.submit(1)
		Equal(t, "traces", r.checkFiles(r.agent).Agent.Traces, 2*round+1)
		r.submit(1)
		filling.Full.Store(true)
		Equal(t, "traces on a full disk", r.checkFiles(r.agent).Agent.Traces, 2*round+1)
		filling.Full.Store(false)
	}
	r.audit()
}

func TestACopyThatLacksOnlyARevocationIsHeld(t *testing.T) {
	t.Parallel()
	// Each returns a node, and a way to save its store that returns a way to put that back.
	for name, start := range map[string]func(*testing.T) (*rig, func() func()){
		"a snapshot of the folder": func(t *testing.T) (*rig, func() func()) {
			r := newRig(t, Config{HighWater: filepath.Join(t.TempDir(), "mark")})
			return r, func() func() {
				files := ReadFiles(r.config.Dir)
				return func() { r.config.Dir = files.Write(t.TempDir()) }
			}
		},
		"a dump of the database": func(t *testing.T) (*rig, func() func()) {
			database := postgres.Start(t)
			return newRig(t, Config{Postgres: database.URL()}), func() func() {
				dump := string(database.Dump())
				return func() { database.Exec(`DROP SCHEMA public CASCADE`, `CREATE SCHEMA public`, dump) }
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, save := start(t)
			leaked := Must(r.Agents.IssueAPIKey(t.Context(), r.agent))
			var putBack func()
			r.restart(func() { putBack = save() })
			OK(t, r.Ready())
			Must(r.Agents.IssueAPIKey(t.Context(), r.agent))

			r.restart(putBack)
			r.restart(func() {})
			Fails(t, r.Ready(), "trustlog resume")
			Equal(t, "the leaked key", r.credentialOf(leaked), access.None)
			OK(t, r.Refresh(t.Context()))

			Equal(t, "it was waiting", Must(r.Resume()), true)
			r.restart(func() {})
			r.submit(1)
		})
	}
}

func TestOnlyTheCredentialsThatAreNamedAreRevoked(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	r := newRig(t, Config{})
	session := r.signIn()
	secrets := map[string]string{"session": session, "agent": Must(r.Agents.IssueAPIKey(ctx, r.agent))}
	for _, kind := range []string{owners.OwnerKey, owners.ConsumerKey} {
		_, secret, err := r.Owners.IssueKey(ctx, Must(r.Owners.Identify(ctx, session)), kind, "a key")
		OK(t, err)
		secrets[kind] = secret
	}
	_, err := r.Revoke(ctx, Credentials{Sessions: true})
	Fails(t, err, "not on hold")

	for _, step := range []struct {
		sorts   Credentials
		count   int
		working string
	}{
		{Credentials{Sessions: true}, 1, "[agent gbok_ gbt_]"},
		{Credentials{OwnerKeys: true}, 2, "[agent]"},
		{Credentials{Sessions: true, AgentKeys: true}, 1, "[]"},
	} {
		OK(t, r.Hold())
		Equal(t, "revoked", Must(r.Revoke(ctx, step.sorts)), step.count)
		Must(r.Resume())
		maps.DeleteFunc(secrets, func(_, secret string) bool { return r.credentialOf(secret) == access.Unknown })
		Equal(t, "working", fmt.Sprint(slices.Sorted(maps.Keys(secrets))), step.working)
	}
	Equal(t, "a new session", r.credentialOf(r.signIn()), access.Session)
	Equal(t, "a new API key", r.credentialOf(Must(r.Agents.IssueAPIKey(ctx, r.agent))), access.AgentKey)
}

func TestACopyOfABackupKeepsItsTime(t *testing.T) {
	t.Parallel()
	clock := new(dial)
	r := newRig(t, Config{Now: clock.now})
	taken := clock.now()
	for range 2 {
		dir := t.TempDir()
		Must(r.Backup(t.Context(), dir))
		r.restart(func() { r.config.Dir = dir })
		clock.set(aDay)
		Equal(t, "time", Must(r.Holds(t.Context())).Restore.Taken, taken)
	}

	// One command ends both holds, so the refusal names both.
	r.restart(func() { clock.set(5 * aYear) })
	Fails(t, r.Ready(), "restored from a backup", "the clock says")
	Equal(t, "it is a refusal", refusal.Is(r.Ready(), refusal.Unavailable), true)
}

func FuzzRestored(f *testing.F) {
	f.Add(formatRestored(time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)))
	f.Fuzz(func(t *testing.T, text []byte) {
		taken := parseRestored(text).UTC().Truncate(time.Second)
		if year := taken.Year(); 0 <= year && year <= 9999 {
			Equal(t, "the time, written and read again", parseRestored(formatRestored(taken)).Equal(taken), true)
		}
	})
}

func FuzzRevision(f *testing.F) {
	f.Add(formatRevision(7))
	f.Fuzz(func(t *testing.T, text []byte) {
		if _, ok := parseRevision(text); ok {
			Equal(t, "length", len(text), 21)
		}
	})
}

func TestAPeersPrivateChangeDuringAStartIsNoSignOfAnOldCopy(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{Postgres: postgres.Start(t).URL()})
	Must(r.Grants.Grant(t.Context(), "first", access.Reader))
	dir := ReadFiles(r.config.Dir).Write(t.TempDir())

	// The starting node has read the tree by the time that it opens this file.
	overtake := sync.OnceFunc(func() {
		r.submit(1)
		Must(r.Grants.Grant(t.Context(), "second", access.Reader))
	})
	files := errorfs.Wrap(vfs.Default, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if filepath.Base(op.Path) == revisionFile {
			overtake()
		}
		return nil
	}))
	started := Must(Open(t.Context(), Config{Dir: dir, FS: files}))
	defer func() { OK(t, started.Close()) }()
	OK(t, started.Ready())
	OK(t, started.Refresh(t.Context()))
	Equal(t, "entries", started.Head().Tree().Size, r.Head().Tree().Size)
	Equal(t, "the peer's roles", len(started.Grants.Revocations()), len(r.Grants.Revocations()))
}
