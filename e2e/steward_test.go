package e2e

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/schema"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A steward is the operator of a server that may be killed at any time. It runs commands
// in turn, and remembers what they acknowledge.
type steward struct {
	sh     *shell
	server *server
	agent  agent // which is never erased

	done     atomic.Int64 // commands
	excused  atomic.Bool  // the kill has begun, so a command may fail
	cutShort int

	rotations int
	age       int        // in days: that of retention
	aged      []*promise // by their age in whole days
	roles     []*promise
	all       []*promise
	unchecked []*promise
}

// A promise is of a text or a role's key, which must be there until its end is asked for,
// and gone for good once that is acknowledged or seen.
type promise struct {
	name        string
	isThere     func() bool
	asked, gone bool
}

// agedDays is how old a steward's log is.
const agedDays = 100

// newSteward starts a log that has a trace for each past day. No command can date an
// entry, so it does that with a node of its own.
func newSteward(sh *shell, url string) *steward {
	s := &steward{sh: sh, server: &server{url: url}, age: agedDays, aged: make([]*promise, agedDays)}
	ctx := sh.t.Context()
	var daysAgo atomic.Int64
	daysAgo.Store(agedDays)
	n := Must(node.Open(ctx, node.Config{
		Dir:    sh.path("data"),
		Create: &node.Genesis{Rules: scorer.DefaultRules(entry.Standard)},
		Now:    func() time.Time { return time.Now().Add(-time.Duration(24*daysAgo.Load()+12) * time.Hour) },
	}))
	a, key, err := n.Listings.Establish(ctx, "steward", "")
	OK(sh.t, err)
	s.agent = agent{id: a.ID.String(), key: key}
	caller := Must(n.Agents.Identify(ctx, key))
	for days := agedDays - 1; days >= 0; days-- {
		daysAgo.Store(int64(days))
		task := rand.Text()
		trace := traces.Read(schema.Read(Parse(JSON(entry.Object{"task_description": task, "status": "success", "duration_ms": 1}))))
		logged, _, err := n.Traces.Submit(ctx, caller, traces.Submission{Agent: a.ID, Traces: []*traces.Trace{trace}})
		OK(sh.t, err)
		s.aged[days] = s.promiseText(s.agent, logged[0].Hash.String(), task)
	}
	OK(sh.t, n.Close())
	return s
}

func (s *steward) promise(name string, isThere func() bool) *promise {
	p := &promise{name: name, isThere: isThere}
	s.all = append(s.all, p)
	s.unchecked = append(s.unchecked, p)
	return p
}

// read returns a reply, whether or not that is a refusal.
func (s *steward) read(path string, headers ...string) (reply string, ok bool) {
	body, err := s.server.try("GET", path, nil, headers...)
	if err != nil && !strings.Contains(err.Error(), path+": 4") {
		s.sh.t.Fatal(err)
	}
	return string(body), err == nil
}

// promiseText takes a text to be there if its receipt has it, which needs its signing key.
// Otherwise no other reply may have it.
func (s *steward) promiseText(a agent, hash, task string) *promise {
	return s.promise("trace "+hash, func() bool {
		if receipt, _ := s.read("/api/v1/log/receipts/" + hash); strings.Contains(receipt, task) {
			return true
		}
		for _, path := range []string{"/verify/" + hash, "/log/receipts/" + hash + "?disclose=all", "/agents/" + a.id + "/traces?limit=100"} {
			reply, _ := s.read("/api/v1"+path, "x-api-key", a.key)
			Equal(s.sh.t, path+" has text that its receipt lacks", strings.Contains(reply, task), false)
		}
		return false
	})
}

// work runs commands until one fails, or ctx ends.
func (s *steward) work(ctx context.Context) {
	s.excused.Store(false)
	chores := []func(context.Context) error{s.eraseTrace, s.grant, s.rotate, s.eraseAgent, s.grant, s.revoke, s.eraseOld}
	for ctx.Err() == nil {
		if err := chores[int(s.done.Load())%len(chores)](ctx); err != nil {
			if !s.excused.Load() {
				s.sh.t.Error(err)
			}
			s.cutShort++
			return
		}
		s.done.Add(1)
	}
}

// run kills its command when ctx ends.
func (s *steward) run(ctx context.Context, command string, args ...string) (string, error) {
	var stdout, stderr strings.Builder
	cmd := s.sh.command("trustlog "+command+" --data data", args...)
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	if err := cmd.Start(); err != nil {
		return "", err
	}
	defer context.AfterFunc(ctx, func() { _ = cmd.Process.Kill() })()
	if err := cmd.Wait(); err != nil {
		return "", fmt.Errorf("%s %q: %w: %s", command, args, err, &stderr)
	}
	return strings.TrimSpace(stdout.String()), nil
}

func (s *steward) ask(promises ...*promise) {
	for _, p := range promises {
		if !p.gone {
			p.asked = true
			s.unchecked = append(s.unchecked, p)
		}
	}
}

// end runs a command that ends some promises.
func (s *steward) end(ctx context.Context, promises []*promise, command string, args ...string) error {
	s.ask(promises...)
	if _, err := s.run(ctx, command, args...); err != nil {
		return err
	}
	for _, p := range promises {
		p.gone = true
	}
	return nil
}

func (s *steward) logText(a agent) (hash string, _ *promise, _ error) {
	task := rand.Text()
	receipt, err := s.server.submit(a, task)
	if err != nil {
		return "", nil, err
	}
	hash = Parse(receipt)["trace_hash"].(string)
	return hash, s.promiseText(a, hash, task), nil
}

func (s *steward) eraseTrace(ctx context.Context) error {
	hash, text, err := s.logText(s.agent)
	if err != nil {
		return err
	}
	return s.end(ctx, []*promise{text}, "erase", "--trace", hash)
}

func (s *steward) eraseAgent(ctx context.Context) error {
	reply, err := s.server.try("POST", "/api/v1/agents", JSON(entry.Object{"name": rand.Text()}))
	if err != nil {
		return err
	}
	a := agent{id: Parse(reply)["id"].(string), key: Parse(reply)["api_key"].(string)}
	_, text, err := s.logText(a)
	if err != nil {
		return err
	}
	return s.end(ctx, []*promise{text}, "erase", a.id)
}

func (s *steward) shortenAge() {
	s.age = max(1, s.age-1)
	s.ask(s.aged[s.age:]...)
}

func (s *steward) eraseOld(ctx context.Context) error {
	s.shortenAge()
	return s.end(ctx, s.aged[s.age:], "erase", "--older-than", fmt.Sprint(s.age, "d"))
}

// rotate first has the old key sign a trace.
func (s *steward) rotate(ctx context.Context) error {
	if _, _, err := s.logText(s.agent); err != nil {
		return err
	}
	if _, err := s.run(ctx, "rotate-key"); err != nil {
		return err
	}
	s.rotations++
	return nil
}

// grant makes an auditor, who can disclose a trace of today's.
func (s *steward) grant(ctx context.Context) error {
	hash, _, err := s.logText(s.agent)
	if err != nil {
		return err
	}
	name := strings.ToLower(rand.Text())
	key, err := s.run(ctx, "access", "--role", "auditor", name)
	if err != nil {
		return err
	}
	s.roles = append(s.roles, s.promise(name, func() bool {
		_, allowed := s.read("/api/v1/log/receipts/"+hash+"?disclose=all", "x-api-key", key)
		return allowed
	}))
	return nil
}

func (s *steward) revoke(ctx context.Context) error {
	if len(s.roles) == 0 {
		return nil // kills have cut the removal of each short
	}
	role := s.roles[0]
	s.roles = s.roles[1:]
	return s.end(ctx, []*promise{role}, "access", "--remove", role.name)
}

func (s *steward) check(promises []*promise) {
	for _, p := range promises {
		isThere := p.isThere()
		if isThere && p.gone {
			s.sh.t.Errorf("%s has come back", p.name)
		}
		if !isThere && !p.asked {
			s.sh.t.Errorf("%s is lost", p.name)
		}
		p.gone = !isThere
	}
}

func (s *steward) checkNew() {
	s.check(s.unchecked)
	s.unchecked = nil
}

// checkAll first waits for the server's retention, which acknowledges nothing.
func (s *steward) checkAll() {
	for _, p := range s.aged[s.age:] {
		Eventually(s.sh.t, "old text is erased", func() bool { return !p.isThere() })
	}
	s.check(s.all)
}
