package commits

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
)

const byClaude = "\n\nCo-Authored-By: Claude Opus 4.6 <noreply@anthropic.com>"

// A repository is a real one, on a branch "main" with one commit by a person.
type repository struct {
	t     *testing.T
	dir   string
	clock int
	step  int // seconds between git's runs
}

func newRepository(t *testing.T, options ...string) *repository {
	if _, err := exec.LookPath("git"); err != nil {
		reference.Skip(t, "git is not installed")
	}
	r := &repository{t: t, dir: t.TempDir(), clock: 1_790_000_000, step: 60}
	r.git(append([]string{"init", "--initial-branch=main"}, options...)...)
	r.commit("base", "Start")
	return r
}

// git runs git with none of the user's settings.
func (r *repository) git(args ...string) string {
	r.t.Helper()
	r.clock += r.step
	date := fmt.Sprint(r.clock, " +0000")
	settings := []string{"-C", r.dir, "-c", "user.name=Developer", "-c", "user.email=dev@example.com", "-c", "maintenance.auto=false"}
	cmd := exec.CommandContext(r.t.Context(), "git", append(settings, args...)...)
	cmd.Env = append(os.Environ(), "GIT_CONFIG_GLOBAL="+os.DevNull, "GIT_CONFIG_NOSYSTEM=1", "GIT_EDITOR=true",
		"GIT_AUTHOR_DATE="+date, "GIT_COMMITTER_DATE="+date)
	output, err := cmd.CombinedOutput()
	if err != nil {
		r.t.Fatalf("git %v: %v: %s", args, err, output)
	}
	return strings.TrimSpace(string(output))
}

// commit changes a file.
func (r *repository) commit(file, message string, options ...string) {
	r.t.Helper()
	path := filepath.Join(r.dir, file)
	before, _ := os.ReadFile(path) // it may be new
	OK(r.t, os.WriteFile(path, append(before, "more\n"...), 0o600))
	r.git("add", file)
	r.git(append([]string{"commit", "--cleanup=verbatim", "--message", message}, options...)...)
}

func (r *repository) scan(revisions string) []Found {
	r.t.Helper()
	found, _, err := Repo(r.dir).Scan(r.t.Context(), revisions, 0.5, "")
	OK(r.t, err)
	return found
}

// newest returns the mark of HEAD, as git's log shows it.
func (r *repository) newest() (m Mark) {
	OK(r.t, Repo(r.dir).Walk(r.t.Context(), "HEAD^!", func(c Commit) { m = Detect(c) }))
	return m
}

// newWork returns the subjects of the commits on HEAD that an index does not have yet, and adds them.
func (r *repository) newWork(index *workIndex) string {
	var subjects []string
	for _, f := range r.scan("HEAD") {
		w, isNew, _, err := index.place(r.t.Context(), f.commit)
		OK(r.t, err)
		if isNew {
			subjects = append(subjects, subjectOf(f.commit.Message))
			Equal(r.t, "its commit", w.commit, f.Commit)
		}
	}
	return strings.Join(subjects, ", ")
}

// squashAs does what GitHub's "Squash and merge" does.
func (r *repository) squashAs(message string) {
	r.git("merge", "--squash", "topic")
	r.git("commit", "--cleanup=verbatim", "--message", message)
}

const gitHubSquash = "Add both (#12)\n\n* Add one" + byClaude + "\n\n* Add two\n\n* because\n* of this" + byClaude +
	"\n\n* Tidy\n\n---------\n\nCo-authored-by: Claude Opus 4.6 <noreply@anthropic.com>\n"

func TestEachWayToAMainBranchIsFoundOnce(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		land  func(r *repository)
		fresh string // what is logged if the topic branch was not
	}{
		"merge":                    {func(r *repository) { r.git("merge", "topic") }, "Add one, Add two"},
		"merge that quotes a mark": {func(r *repository) { r.git("merge", "topic", "--message", "Merge #12"+byClaude) }, "Add one, Add two"},
		"rebase":                   {func(r *repository) { r.git("rebase", "main", "topic") }, "Add one, Add two"},
		"cherry-pick":              {func(r *repository) { r.git("cherry-pick", "topic~2") }, "Add one"},
		"cherry-pick, then merge":  {func(r *repository) { r.git("cherry-pick", "-x", "topic~2"); r.git("merge", "topic") }, "Add one, Add two"},
		"GitHub's squash":          {func(r *repository) { r.squashAs(gitHubSquash) }, "Add both (#12)"},
		"that with CRLF":           {func(r *repository) { r.squashAs(strings.ReplaceAll(gitHubSquash, "\n", "\r\n")) }, "Add both (#12)"},
		"that with gathered trailers alone": {func(r *repository) {
			r.squashAs("Add both (#12)\n\n* Add one\n\n* Add two\n\n* Tidy" + byClaude)
		}, "Add both (#12)"},
		"that with a title alone": {func(r *repository) { r.squashAs("Add both (#12)" + byClaude) }, "Add both (#12)"},
		"git's squash": {func(r *repository) {
			r.git("merge", "--squash", "topic")
			r.git("commit", "--no-edit")
		}, squashHeading},
		"that under a new subject": {func(r *repository) {
			r.git("merge", "--squash", "topic")
			r.git("commit", "--message", "Both\n\n"+r.git("log", "main..topic"))
		}, "Both"},
		"amend the files": {func(r *repository) {
			r.git("cherry-pick", "topic~2")
			r.commit("other", "Add one"+byClaude, "--amend")
		}, "Add one"},
		"amend the message": {func(r *repository) {
			r.git("cherry-pick", "topic~2")
			r.git("commit", "--amend", "--reset-author", "--message", "Reworded"+byClaude)
		}, "Reworded"},
		"revert, and pick again": {func(r *repository) {
			r.git("cherry-pick", "topic~2")
			r.git("revert", "HEAD")
			r.git("cherry-pick", "topic~2")
		}, "Add one"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRepository(t)
			r.git("switch", "--create", "topic")
			r.commit("one", "Add one"+byClaude)
			r.commit("two", "Add two"+byClaude)
			r.commit("two", "Tidy")
			logged := newWorkIndex(Repo(r.dir))
			Equal(t, "on the branch", r.newWork(logged), "Add one, Add two")
			r.git("switch", "main")
			r.commit("base", "Meanwhile")
			c.land(r)
			Equal(t, "once landed", r.newWork(logged), "")
			Equal(t, "if the branch was never read", r.newWork(newWorkIndex(Repo(r.dir))), c.fresh)
		})
	}
}

func TestWorkThatOnlyLooksAlikeIsNew(t *testing.T) {
	t.Parallel()
	r := newRepository(t)
	index := newWorkIndex(Repo(r.dir))
	r.step = 0
	for range 2 {
		r.commit("one", "Step"+byClaude)
		Equal(t, "in the same second", r.newWork(index), "Step")
	}
	r.step = 60
	r.commit("one", "Step (#3)"+byClaude)
	Equal(t, "a squash with the subject of its ancestor", r.newWork(index), "Step (#3)")

	r.git("switch", "--create", "topic")
	r.commit("one", "Initial plan"+byClaude)
	r.commit("one", "Add one"+byClaude)
	r.newWork(index)
	r.commit("two", "Add two"+byClaude)
	r.git("switch", "main")
	r.squashAs(gitHubSquash)
	r.commit("three", "Other (#13)\n\n* Initial plan\n\n* Add three"+byClaude)
	Equal(t, "squashes with a part that is not logged", r.newWork(index), "Add both (#12), Other (#13)")
}

func TestAnOldSubjectHidesNoNewWork(t *testing.T) {
	t.Parallel()
	r := newRepository(t)
	index := newWorkIndex(Repo(r.dir))
	r.git("switch", "--create", "topic")
	r.commit("one", "Fix lint"+byClaude)
	r.newWork(index)
	r.git("switch", "main")
	r.commit("two", "Billing (#1)\n\n* Add billing\n\n* Fix lint"+byClaude+"\n")
	Equal(t, "beside a part that may be a tool's", r.newWork(index), "Billing (#1)")

	r = newRepository(t)
	index = newWorkIndex(Repo(r.dir))
	r.git("switch", "--create", "topic")
	r.commit("one", "Fix lint"+byClaude)
	r.newWork(index)
	r.git("switch", "main")
	const parts = "\n\n* Fix lint" + byClaude + "\n\n* By a person\n"
	r.squashAs("Login (#1)" + parts)
	r.commit("two", "Search (#2)"+parts)
	Equal(t, "once another squash has brought it", r.newWork(index), "Search (#2)")
}

func TestAChangeThatIsUndoneAndMadeAnewIsNewWork(t *testing.T) {
	t.Parallel()
	r := newRepository(t)
	r.commit("base", "Enable the beta"+byClaude)
	r.git("revert", "HEAD")
	r.commit("base", "Launch the beta"+byClaude)
	Equal(t, "work", r.newWork(newWorkIndex(Repo(r.dir))), "Enable the beta, Launch the beta")
}

func TestAMailedPatchIsTheSameWork(t *testing.T) {
	t.Parallel()
	r := newRepository(t)
	index := newWorkIndex(Repo(r.dir))
	r.git("switch", "--create", "topic")
	r.commit("one", "[core] Add one"+byClaude)
	r.newWork(index)
	patch := r.git("format-patch", "-1", "--output-directory", t.TempDir())
	r.git("switch", "main")
	r.git("am", patch)
	r.commit("two", "Add one"+byClaude, "--amend")
	Equal(t, "work", r.newWork(index), "")
}

func TestATrailerMayListToolsOrDenyOne(t *testing.T) {
	t.Parallel()
	Equal(t, "a list", Detect(Commit{Message: "x\n\nAssisted-by: Claude Code, Codex"}), Mark{claudeCode, byName, ""})
	Equal(t, "a denial", Detect(Commit{Message: "x\n\nAssisted-by: Copilot: not used"}), Mark{})
	Equal(t, "a person", Detect(Commit{Message: "x\n\nCo-authored-by: Martin, Claude"}), Mark{})
}

func TestARevertIsTheWorkOfWhoeverMadeIt(t *testing.T) {
	t.Parallel()
	r := newRepository(t)
	r.commit("one", "aider: Add one"+byClaude, "--author", "Developer (aider) <dev@example.com>")
	shown := r.git("log", "-1")
	r.git("revert", "HEAD")
	Equal(t, "git's own", r.newest(), Mark{})
	plain := r.git("log", "-1", "--format=%B")
	for quotation, isMarked := range map[string]bool{
		"\n\n" + shown:                                               false,
		"\n\naider: Add one" + byClaude:                              false,
		"\n\nOriginal commit message:\n\nOne" + byClaude:             false,
		"\n\n> Add one" + strings.ReplaceAll(byClaude, "\n", "\n> "): false,
		byClaude: true,
	} {
		r.git("commit", "--amend", "--message", plain+quotation)
		Equal(t, quotation, r.newest().Confidence > 0, isMarked)
	}
}

func TestASquashKeepsItsPartsAuthors(t *testing.T) {
	t.Parallel()
	r := newRepository(t)
	r.git("branch", "release")
	r.git("switch", "--create", "topic")
	r.commit("one", "Add one", "--author", "google-labs-jules[bot] <1+google-labs-jules[bot]@users.noreply.github.com>")
	for _, branches := range [][2]string{{"main", "topic"}, {"release", "main"}} {
		r.git("switch", branches[0])
		r.git("merge", "--squash", branches[1])
		r.git("commit", "--no-edit")
		Equal(t, "on "+branches[0], r.newest(), Mark{"Jules", 1, ""})
	}
	r.commit("one", "Mend a regression\n\nIt came with:\n\n"+r.git("log", "-1", "topic"))
	Equal(t, "a commit that is only quoted", r.newest(), Mark{})
	r.git("-c", "user.email=cursoragent@cursor.com", "commit", "--amend", "--message", "A person's")
	Equal(t, "a tool as committer", r.newest(), Mark{"Cursor", byCommitter, ""})
}

func TestSettingsAndFormatsChangeNothing(t *testing.T) {
	t.Parallel()
	for _, format := range []string{"sha1", "sha256"} {
		r := newRepository(t, "--object-format="+format)
		Files{"a": nil, "sub/z": nil, ".mailmap": []byte("A Person <p@example.com> <noreply@anthropic.com>\n" +
			"Claude <noreply@anthropic.com> <dev@example.com>\n")}.Write(r.dir)
		r.git("add", ".")
		r.commit("one", "By its author", "--author", "Claude <noreply@anthropic.com>")
		r.git("mv", "one", "renamed")
		r.git("config", "i18n.commitEncoding", "ISO-8859-1")
		r.commit("two", "Caf\xe9"+byClaude)
		r.commit("two", "By a person")
		r.git("notes", "add", "--message", "A note"+byClaude)
		r.git("replace", "HEAD", "HEAD~1")
		before := r.scan("HEAD")
		Equal(t, "found", len(before), 2)
		Contains(t, before[1].trace.Task, before[1].Commit+": Café")
		Equal(t, "files", before[0].commit.Files, 4)

		for _, setting := range []string{
			"log.mailmap true", "log.showSignature true", "log.decorate full", "log.abbrevCommit true", "log.follow true", "log.date relative",
			"log.showRoot false", "format.pretty oneline", "color.ui always", "core.abbrev 5", "i18n.logOutputEncoding UTF-16",
			"diff.renames copies", "diff.relative true", "diff.orderFile missing", "notes.displayRef refs/notes/*",
		} {
			r.git(append([]string{"config"}, strings.Fields(setting)...)...)
		}
		r.dir = filepath.Join(r.dir, "sub")
		isSame := func(a, b Found) bool { return reflect.DeepEqual(a.commit, b.commit) }
		Equal(t, format+" under the user's settings", slices.EqualFunc(r.scan("HEAD"), before, isSame), true)

		var looked []Commit
		hashes := []string{strings.Repeat("1", 40), before[1].Commit, strings.Repeat("2", 64)}
		OK(t, Repo(r.dir).lookUp(t.Context(), hashes, func(c Commit) { looked = append(looked, c) }))
		Equal(t, "looked up", reflect.DeepEqual(looked, []Commit{before[1].commit}), true)
	}
}
