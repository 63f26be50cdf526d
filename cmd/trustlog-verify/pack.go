package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/display"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/log/pack"
	"github.com/trustlog/trustlog/verifier"
)

// openPackText returns the text of the pack at a location, or nil if that is a URL or a
// plain export.
func openPackText(location string) (io.ReadCloser, error) {
	if strings.Contains(location, "://") {
		return nil, nil
	}
	path := filepath.Join(location, pack.FileName)
	// Lstat, so that a broken link is an error and does not pass for a plain export.
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, nil
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	// Opening a pipe would hang.
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return file, nil
}

func hasPackText(location string) bool {
	_, err := os.Lstat(filepath.Join(location, pack.FileName))
	return err == nil
}

var errNoPack = errors.New("--agent, --since and --until ask for an audit pack, which is a folder with a " + pack.FileName +
	"; ask the operator for one from trustlog export --text")

// A coveredScope is the scope that the auditor asked for, once a pack is known to cover it.
type coveredScope struct {
	pack.Scope

	// unfinished is set if the period has not ended yet, so that no pack has all of it.
	unfinished bool
}

// cover requires that a pack holds all that export would write for the same flags. A pack
// that is too narrow is honest, so the error is not false.
func cover(asked *cli.Scope, audit *verifier.Audit, p *verifier.Pack, now time.Time) (*coveredScope, error) {
	notCovered := func(format string, args ...any) error {
		return fmt.Errorf("the pack does not cover what was asked for: %s. It is of %s, %s",
			fmt.Sprintf(format, args...), agentsOf(p.Agents, p.Names), cli.Period(p.Since, p.Until))
	}
	var agents []entry.ID
	for _, idOrName := range asked.Agents {
		found := findAgents(idOrName, audit, p)
		if len(found) == 0 {
			return nil, notCovered("it has no agent with the id or name %.100q", idOrName)
		}
		agents = append(agents, found...)
	}
	unfinished := asked.Until > entry.TimeOf(now)
	switch {
	case len(asked.Agents) == 0 && len(p.Agents) > 0:
		return nil, notCovered("without --agent, that is every agent")
	case asked.Since < p.Since, p.Until != 0 && (asked.Until == 0 || asked.Until > p.Until):
		return nil, notCovered("that is %s", cli.Period(asked.Since, asked.Until))
	case !unfinished && asked.Until > p.AsOf:
		return nil, notCovered("it stops at %s, before the period ended", cli.Moment(p.AsOf))
	case asked.Since > p.AsOf:
		return nil, notCovered("it stops at %s, before the period starts", cli.Moment(p.AsOf))
	}
	return &coveredScope{Scope: pack.NewScope(agents, asked.Since, asked.Until), unfinished: unfinished}, nil
}

// findAgents returns those in a pack's scope that have an id or a name. Several can have
// had one name in turn.
func findAgents(idOrName string, audit *verifier.Audit, p *verifier.Pack) []entry.ID {
	if id, err := entry.ParseID(idOrName); err == nil {
		if audit.State.Agent(id) == nil || !p.HasAgent(id) {
			return nil
		}
		return []entry.ID{id}
	}
	var found []entry.ID
	for id, name := range p.Names {
		if schema.NormalName(name) == idOrName {
			found = append(found, id)
		}
	}
	return found
}

// isAsked is [findAgents] for one agent, before the others are known.
func isAsked(asked *cli.Scope, id entry.ID, name string) bool {
	return len(asked.Agents) == 0 || slices.ContainsFunc(asked.Agents, func(idOrName string) bool {
		parsed, err := entry.ParseID(idOrName)
		if err == nil {
			return parsed == id
		}
		return idOrName == schema.NormalName(name)
	})
}

func agentsOf(ids []entry.ID, names map[entry.ID]string) string {
	var agents []string
	for _, id := range ids {
		agents = append(agents, fmt.Sprintf("%s (%v)", display.Line(clip(cmp.Or(names[id], "name erased"), maxNameShown)), id))
	}
	return cli.AgentsInScope(agents)
}

// packResult is what an audit says of text. Its exported fields join the audit's JSON,
// where they are null if there was no pack.
type packResult struct {
	Scope *scopeJSON `json:"scope"`
	Text  *textJSON  `json:"text"`

	pack    *verifier.Pack
	covered *coveredScope // nil if no scope was asked for
}

type scopeJSON struct {
	Agents []namedAgent `json:"agents"` // nil for every agent
	Since  *time.Time   `json:"since"`
	Until  *time.Time   `json:"until"`
	AsOf   time.Time    `json:"as_of"`
	KeyID  string       `json:"key_id"`
}

type namedAgent struct {
	ID   entry.ID `json:"id"`
	Name string   `json:"name,omitempty"`
}

type textJSON struct {
	Checked  uint64   `json:"checked"`
	Erased   uint64   `json:"erased"`
	Unerased uint64   `json:"erased_but_present"`
	Cautions []string `json:"cautions,omitempty"` // what a reader must know of a pack that is valid
}

// newPackResult fails if a scope was asked for, and the pack does not cover it.
func newPackResult(audit *verifier.Audit, p *verifier.Pack, asked *cli.Scope) (packResult, error) {
	r := packResult{pack: p}
	if asked.IsSet() {
		covered, err := cover(asked, audit, p, time.Now())
		if err != nil {
			return packResult{}, err
		}
		r.covered = covered
	}
	r.Scope = &scopeJSON{Since: boundOf(p.Since), Until: boundOf(p.Until), AsOf: p.AsOf.Time(), KeyID: p.Key.ID()}
	for _, id := range p.Agents {
		r.Scope.Agents = append(r.Scope.Agents, namedAgent{ID: id, Name: p.Names[id]})
	}
	cautions := slices.Concat(r.cautionsOfScope(), r.cautionsOfWitnesses(audit.Checkpoint), cautionsOfNames(asked, audit.State))
	r.Text = &textJSON{Checked: p.Checked, Erased: p.Erased, Unerased: p.Unerased, Cautions: cautions}
	return r, nil
}

func boundOf(t entry.Time) *time.Time {
	if t == 0 {
		return nil
	}
	return new(t.Time())
}

func (r packResult) printScope(w io.Writer) {
	p := r.pack
	if p == nil {
		fmt.Fprintln(w, "  scope\tleaves alone; no text was checked, since this is not an audit pack")
		return
	}
	fmt.Fprintf(w, "  scope\t%s\n", agentsOf(p.Agents, p.Names))
	fmt.Fprintf(w, "  \t%s\n", cli.Period(p.Since, p.Until))
	fmt.Fprintf(w, "  \tas of %s, by the operator's signature with key %s\n", cli.Moment(p.AsOf), p.Key.ID())
	if r.covered != nil {
		fmt.Fprintf(w, "  covers\t%s\n", agentsOf(r.covered.Agents, p.Names))
		fmt.Fprintf(w, "  \t%s\n", cli.Period(r.covered.Since, r.covered.Until))
	}
	fmt.Fprintf(w, "  text\t%s checked, %d erased by the log, none withheld\n", cli.Count(p.Checked, "entry"), p.Erased)
	for _, caution := range r.Text.Cautions {
		fmt.Fprintf(w, "  caution\t%s\n", caution)
	}
}
