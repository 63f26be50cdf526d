// Package commits finds the commits in a git repository that AI tools wrote,
// and logs a trace for each.
package commits

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
)

// A Commit is what git says of one. It holds none of the change itself.
type Commit struct {
	Hash                string
	Authored, Committed int64 // seconds since 1970, or 0 if git cannot tell
	Author, Committer   Person
	Message             string
	IsMerge             bool
	Files               int

	// Change is a hash of its files' names and contents, before and after, or "" if it has none.
	Change string

	// Results are its first maxResults files, as it leaves them.
	Results []fileResult
}

// A fileResult is a short hash of a file's name and contents.
type fileResult [8]byte

const maxResults = 1000

// A Person is a name and an address, which may well be a program's.
type Person struct{ Name, Email string }

// A Repo is the path of a git repository, or of a folder in one.
type Repo string

// git returns a command that runs git in r, and what it will write to standard error.
func (r Repo) git(ctx context.Context, args ...string) (*exec.Cmd, *strings.Builder) {
	args = append([]string{"-C", string(r), "--no-replace-objects"}, args...)
	stderr := new(strings.Builder)
	cmd := exec.CommandContext(ctx, "git", args...)
	cmd.Stderr = stderr
	return cmd, stderr
}

// gitError explains a failure by git's own first line of complaint, if it made one.
func gitError(err error, stderr fmt.Stringer) error {
	complaint, _, _ := strings.Cut(stderr.String(), "\n")
	if err == nil || complaint == "" {
		return err
	}
	return fmt.Errorf("git: %.300s", strings.TrimPrefix(complaint, "fatal: "))
}

// ask runs git, and returns its short answer.
func (r Repo) ask(ctx context.Context, args ...string) (string, error) {
	cmd, stderr := r.git(ctx, args...)
	output, err := cmd.Output()
	if err != nil {
		return "", gitError(err, stderr)
	}
	return strings.TrimSpace(string(output)), nil
}

var gitHubURL = regexp.MustCompile(`(?i)(?:^|[/@])github\.com[:/]([\w.-]+/[\w.-]+?)(?:\.git)?/?$`)

// GitHubName returns the owner/name of the remote "origin", or "" if that is not on GitHub.
func (r Repo) GitHubName(ctx context.Context) string {
	url, err := r.ask(ctx, "config", "remote.origin.url")
	if err != nil {
		return "" // there is no such remote
	}
	if match := gitHubURL.FindStringSubmatch(url); match != nil {
		return match[1]
	}
	return ""
}

// Walk visits the commits in a revision range, parents first.
func (r Repo) Walk(ctx context.Context, revisions string, visit func(Commit)) error {
	if err := r.checkRange(ctx, revisions); err != nil {
		return err
	}
	return r.log(ctx, "", visit, "--reverse", "--date-order", revisions)
}

// lookUp visits those of some commits that the repository has, on a branch or not.
func (r Repo) lookUp(ctx context.Context, hashes []string, visit func(Commit)) error {
	if len(hashes) == 0 {
		return nil
	}
	return r.log(ctx, strings.Join(hashes, "\n")+"\n", visit, "--no-walk=unsorted", "--ignore-missing", "--stdin")
}

// mentioning visits a commit and its ancestors, if their messages hold some text.
func (r Repo) mentioning(ctx context.Context, text, commit string, visit func(Commit)) error {
	return r.log(ctx, "", visit, "--fixed-strings", "--grep="+text, commit)
}

// isAncestor is false if git cannot tell, as of a commit that it does not have.
func (r Repo) isAncestor(ctx context.Context, earlier, later string) bool {
	_, err := r.ask(ctx, "merge-base", "--is-ancestor", earlier, later)
	return err == nil
}

// mergedBy returns the commits that a merge adds to its first parent, newest first.
func (r Repo) mergedBy(ctx context.Context, merge string) ([]string, error) {
	hashes, err := r.ask(ctx, "rev-list", merge+"^@", "^"+merge+"^1", "--")
	if err != nil {
		return nil, err
	}
	return strings.Fields(hashes), nil
}

// logOptions start with the format. The rest override whatever the user's settings would add or hide.
var logOptions = []string{
	"log", "-z", "--raw", "--format=" + logFormat,
	"--root", "--no-abbrev", "--no-renames", "--no-relative", "--no-show-signature", "--no-color", "-O/dev/null",
	"--ignore-submodules=none", "--encoding=UTF-8",
}

// log visits the commits that some arguments, and git's standard input, select.
func (r Repo) log(ctx context.Context, input string, visit func(Commit), selection ...string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	cmd, stderr := r.git(ctx, slices.Concat(logOptions, selection, []string{"--"})...)
	cmd.Stdin = strings.NewReader(input)
	output, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	if err := parseLog(output, visit); err != nil {
		cancel() // or git would wait for the rest of its output to be read
		return errors.Join(err, gitError(cmd.Wait(), stderr))
	}
	return gitError(cmd.Wait(), stderr)
}

// checkRange refuses a range that git would misread, or would show only in part.
func (r Repo) checkRange(ctx context.Context, revisions string) error {
	shallow, err := r.ask(ctx, "rev-parse", "--is-shallow-repository")
	if err != nil {
		return err
	}
	if shallow == "true" {
		return errors.New(`this is a shallow clone, which hides commits; ` +
			`run "git fetch --unshallow", or give actions/checkout "fetch-depth: 0"`)
	}
	if strings.HasPrefix(revisions, "-") {
		return fmt.Errorf("%.100q is not a range like main..HEAD", revisions)
	}
	if revisions == "HEAD" {
		if _, err := r.ask(ctx, "rev-parse", "--verify", "HEAD"); err != nil {
			return errors.New("the current branch has no commits yet")
		}
	}
	return nil
}
