// Package commits finds the commits in a git repository that AI tools wrote,
// and logs a trace for each.
package commits

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
)

const maxMessageSize = 16 << 20

// A Commit is what git says of one. It holds none of the change itself.
type Commit struct {
	Hash                string
	Authored, Committed int64 // seconds since 1970, or 0 if git cannot tell
	Author, Committer   Person
	Message             string
	Files               int
}

// A Person is a name and an address, which may well be a program's.
type Person struct{ Name, Email string }

// A Repo is the path of a git repository, or of a folder in one.
type Repo string

func (r Repo) git(ctx context.Context, args ...string) (*exec.Cmd, *strings.Builder) {
	cmd, stderr := exec.CommandContext(ctx, "git", append([]string{"-C", string(r), "--no-replace-objects"}, args...)...), new(strings.Builder)
	cmd.Stderr = stderr
	return cmd, stderr
}

func gitError(err error, stderr fmt.Stringer) error {
	if complaint, _, _ := strings.Cut(stderr.String(), "\n"); err != nil && complaint != "" {
		return fmt.Errorf("git: %.300s", strings.TrimPrefix(complaint, "fatal: "))
	}
	return err
}

func (r Repo) ask(ctx context.Context, args ...string) (string, error) {
	cmd, stderr := r.git(ctx, args...)
	output, err := cmd.Output()
	return strings.TrimSpace(string(output)), gitError(err, stderr)
}

var gitHubURL = regexp.MustCompile(`(?i)(?:^|[/@])github\.com[:/]([\w.-]+/[\w.-]+?)(?:\.git)?/?$`)

// GitHubName returns the owner/name of the remote "origin", or "" if that is not on GitHub.
func (r Repo) GitHubName(ctx context.Context) string {
	url, _ := r.ask(ctx, "config", "remote.origin.url") // an error means that there is none
	if match := gitHubURL.FindStringSubmatch(url); match != nil {
		return match[1]
	}
	return ""
}

// Walk visits the commits in a revision range, parents first.
func (r Repo) Walk(ctx context.Context, revisions string, visit func(Commit)) error {
	if shallow, err := r.ask(ctx, "rev-parse", "--is-shallow-repository"); err != nil {
		return err
	} else if shallow == "true" {
		return errors.New(`this is a shallow clone, which hides commits; run "git fetch --unshallow", or give actions/checkout "fetch-depth: 0"`)
	}
	if strings.HasPrefix(revisions, "-") {
		return fmt.Errorf("%.100q is not a range like main..HEAD", revisions)
	}
	if revisions == "HEAD" {
		if _, err := r.ask(ctx, "rev-parse", "--verify", "HEAD"); err != nil {
			return errors.New("the current branch has no commits yet")
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// The second line overrides whatever the user's settings would add or hide.
	cmd, stderr := r.git(ctx, "log", "-z", "--reverse", "--date-order", "--name-only", "--format="+logFormat,
		"--root", "--no-renames", "--no-relative", "--no-show-signature", "--ignore-submodules=none", "--encoding=UTF-8",
		revisions, "--")
	output, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return err
	}
	if err = parseLog(output, visit); err != nil {
		cancel()
	}
	return errors.Join(err, gitError(cmd.Wait(), stderr))
}

// logFormat ends each field with NUL, which none can hold. An empty field opens
// a commit, and the names of its files, which cannot be empty, follow it.
const (
	logFormat = "%x00%H%x00%at%x00%ct%x00%an%x00%ae%x00%cn%x00%ce%x00%B"
	logFields = 8
)

var commitHash = regexp.MustCompile(`^([0-9a-f]{40}|[0-9a-f]{64})$`)

func parseLog(log io.Reader, visit func(Commit)) error {
	fields := bufio.NewScanner(log)
	fields.Buffer(nil, maxMessageSize)
	fields.Split(func(data []byte, _ bool) (int, []byte, error) {
		if end := bytes.IndexByte(data, 0); end >= 0 {
			return end + 1, data[:end], nil
		}
		return 0, nil, nil
	})
	for more := fields.Scan(); more; {
		var f []string
		for len(f) < logFields && fields.Scan() {
			f = append(f, fields.Text())
		}
		if fields.Err() != nil {
			break
		} else if len(f) < logFields || !commitHash.MatchString(f[0]) {
			return errors.New("git's log is cut short or garbled")
		}
		c := Commit{Hash: f[0], Author: Person{f[3], f[4]}, Committer: Person{f[5], f[6]}, Message: f[7]}
		c.Authored, _ = strconv.ParseInt(f[1], 10, 64)
		c.Committed, _ = strconv.ParseInt(f[2], 10, 64)
		for more = fields.Scan(); more && len(fields.Bytes()) > 0; more = fields.Scan() {
			c.Files++
		}
		visit(c)
	}
	if errors.Is(fields.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("a commit message is over the limit of %d MiB; leave it out of the range", maxMessageSize>>20)
	}
	return fields.Err()
}
