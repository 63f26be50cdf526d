package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// The values that edits put in, which must never be printed.
const (
	forgedText   = "forged-value"
	forgedNumber = "4242424242"
)

// A mutant is a file with one change.
type mutant struct {
	change string
	file   []byte

	// at is the pointer of the value that the change put in, or "" if it only removed one.
	at string

	// gone is the pointer of what is no longer where it was.
	gone string
}

// A path is the names and indexes that lead to a value.
type path []string

func (p path) pointer() string {
	var pointer strings.Builder
	for _, name := range p {
		pointer.WriteString("/" + strings.NewReplacer("~", "~0", "/", "~1").Replace(name))
	}
	return pointer.String()
}

func (p path) with(name string) path { return append(slices.Clone(p), name) }

// valuesOf yields every value below a JSON value, with its path.
func valuesOf(value any, at path) iter.Seq2[path, any] {
	return func(yield func(path, any) bool) {
		members := entry.Object{}
		switch value := value.(type) {
		case entry.Object:
			members = value
		case []any:
			for i, item := range value {
				members[strconv.Itoa(i)] = item
			}
		}
		for _, name := range slices.Sorted(maps.Keys(members)) {
			if !yield(at.with(name), members[name]) {
				return
			}
			for below, value := range valuesOf(members[name], at.with(name)) {
				if !yield(below, value) {
					return
				}
			}
		}
	}
}

// changed returns a copy of value in which change has replaced what is at a path.
func changed(value any, at path, change func(any) any) any {
	if len(at) == 0 {
		return change(value)
	}
	if items, isArray := value.([]any); isArray {
		i := Must(strconv.Atoi(at[0]))
		items = slices.Clone(items)
		items[i] = changed(items[i], at[1:], change)
		return items
	}
	members := maps.Clone(value.(entry.Object))
	members[at[0]] = changed(members[at[0]], at[1:], change)
	return members
}

// edits returns other values for one: a slight change, and a plain forgery.
func edits(value any) []any {
	switch value := value.(type) {
	case string:
		slight := []byte(value + "0")
		if len(value) > 0 {
			slight = slight[:len(value)]
			slight[len(value)/2] ^= 1
		}
		return []any{strings.ToValidUTF8(string(slight), "?"), forgedText}
	case json.Number:
		return []any{json.Number(forgedNumber)}
	case bool:
		return []any{!value}
	}
	return []any{forgedText}
}

// mutantsOf edits, removes, duplicates and respells each value of a file.
func mutantsOf(file entry.Object) []mutant {
	var mutants []mutant
	for at, value := range valuesOf(file, nil) {
		parent := at[:len(at)-1]
		name := at[len(at)-1]
		add := func(change, added, gone string, edit func(container any) any) {
			text := JSON(changed(file, parent, edit))
			text = bytes.Replace(text, []byte(`\u0000twice"`), []byte(`"`), 1)
			mutants = append(mutants, mutant{change: change + " " + at.pointer(), file: text, at: added, gone: gone})
		}
		// replace swaps the member for others, which in an array have no names.
		replace := func(others entry.Object) func(any) any {
			return func(container any) any {
				if items, isArray := container.([]any); isArray {
					i := Must(strconv.Atoi(name))
					return slices.Concat(items[:i], slices.Collect(maps.Values(others)), items[i+1:])
				}
				members := maps.Clone(container.(entry.Object))
				delete(members, name)
				maps.Copy(members, others)
				return members
			}
		}
		for _, edited := range edits(value) {
			add("edit", at.pointer(), at.pointer(), replace(entry.Object{name: edited}))
		}
		add("remove", "", at.pointer(), replace(nil))
		add("duplicate", at.pointer(), "", replace(entry.Object{name: value, name + "\x00twice": value}))
		if other := strings.ToUpper(name); other != name && !hasMember(file, parent, other) {
			respelled := parent.with(other).pointer()
			add("respell", respelled, at.pointer(), replace(entry.Object{other: value}))
			add("edit a twin of", respelled, "", replace(entry.Object{name: value, other: forgedText}))
		}
		if members, isObject := value.(entry.Object); isObject {
			add("add to", at.with("extra").pointer(), "", replace(entry.Object{name: withMember(members, "extra", forgedText)}))
		}
	}
	return append(mutants, mutant{change: "add a score", file: JSON(withMember(file, "extra", json.Number(forgedNumber))), at: "/extra"})
}

func withMember(object entry.Object, name string, value any) entry.Object {
	object = maps.Clone(object)
	object[name] = value
	return object
}

// objectAt returns the object at a path of names, or nil.
func objectAt(file entry.Object, at path) entry.Object {
	var found entry.Object
	changed(file, at, func(value any) any {
		found, _ = value.(entry.Object)
		return value
	})
	return found
}

func hasMember(file entry.Object, parent path, name string) bool {
	_, present := objectAt(file, parent)[name]
	return present
}

// A loan is a member that one file can be given from another.
type loan struct {
	from  string
	at    path
	value any
}

// loansOf returns the members of a file, to two levels, and those of what it has signed.
func loansOf(name string, file entry.Object) []loan {
	var loans []loan
	for at, value := range valuesOf(file, nil) {
		_, inArray := file[at[0]].([]any)
		switch {
		case len(at) == 1, len(at) == 2 && !inArray:
			loans = append(loans, loan{from: name, at: at, value: value})
		case len(at) == 3 && at[1] == "payload":
			loans = append(loans, loan{from: name, at: at[2:], value: value})
		}
	}
	return loans
}

// graftsOnto gives a file each member of other files that is not true of its own subject.
func graftsOnto(kind fileKind, files map[string]entry.Object) []mutant {
	skip := map[string]bool{}
	key := func(at path, value any) string { return at[len(at)-1] + string(JSON(value)) }
	for _, other := range fileKinds {
		if other.subject == kind.subject {
			for at, value := range valuesOf(files[other.name], nil) {
				skip[key(at, value)] = true
			}
		}
	}
	file := files[kind.name]
	for name, value := range unspokenTruths(file, files["score file"]["agent_id"]) {
		skip[key(path{name}, value)] = true
	}

	var mutants []mutant
	for _, other := range fileKinds {
		for _, l := range loansOf(other.name, files[other.name]) {
			_, hasParent := file[l.at[0]].(entry.Object)
			if skip[key(l.at, l.value)] || skip[l.at.pointer()+key(l.at, l.value)] || len(l.at) == 2 && !hasParent {
				continue
			}
			skip[l.at.pointer()+key(l.at, l.value)] = true
			grafted := changed(file, l.at, func(any) any { return l.value })
			mutants = append(mutants, mutant{change: "graft from the " + l.from + " " + l.at.pointer(), file: JSON(grafted), at: l.at.pointer(), gone: l.at.pointer()})
		}
	}
	return mutants
}

// unspokenTruths are true of a file, though it may have them by other names or not at all.
func unspokenTruths(file entry.Object, agent any) entry.Object {
	truths := entry.Object{"agent_id": agent}
	if _, isTrace := file["certificate"]; isTrace {
		proof := In(file, "certificate", "proof")
		truths["public_key"] = proof["publicKey"]
		truths["original_signed_at"] = proof["created"]
	}
	if _, isGrant := file["token"]; isGrant {
		truths["kind"] = "grant"
	}
	return truths
}

func TestAChangedFileIsRefusedOrItsChangeIsListedAsUnproved(t *testing.T) {
	t.Parallel()
	forEachLog(t, func(t *testing.T, w *issuer) {
		files := map[string]entry.Object{}
		for _, kind := range fileKinds {
			files[kind.name] = Parse(kind.issue(w))
		}
		counts := map[string]int{}
		for _, kind := range fileKinds {
			issued, err := w.check(kind, JSON(files[kind.name]))
			if err != nil {
				t.Fatalf("the %s, as issued: %v", kind.name, err)
			}
			for i, m := range append(mutantsOf(files[kind.name]), graftsOnto(kind, files)...) {
				// Other programs cost more than the package, so they get a share.
				counts[w.checkMutant(kind, issued, m, i%20 == 0 || reference.Thorough())]++
			}
		}
		t.Log(counts)
		Equal(t, "verdicts that were met", len(counts), 3)
	})
}

// checkMutant returns the Go package's verdict. With others, it asks the server and the command too.
func (w *issuer) checkMutant(kind fileKind, issued *verifier.Coverage, m mutant, others bool) string {
	what := fmt.Sprintf("%s, in the %s", m.change, kind.name)
	coverage, err := w.check(kind, m.file)
	var fromServer told
	if others && kind.command != "badge" {
		fromServer = w.askServer(m.file)
		Equal(w.t, what+": the server's verdict", fromServer.Verdict, verdictOf(err))
	}
	if err != nil {
		return verdictOf(err)
	}

	if m.at != "" && !covers(coverage.Unproved, m.at) && !isOtherProof(m) {
		w.t.Errorf("%s: valid, and only %v is unproved", what, coverage.Unproved)
	}
	for _, pointer := range issued.Unproved {
		isGone := m.gone != "" && covers([]string{m.gone}, pointer)
		hasMoved := m.change == "remove /records/0" // the second record is now the first
		if !isGone && !hasMoved && !covers(coverage.Unproved, pointer) {
			w.t.Errorf("%s: %s is no longer listed as unproved", what, pointer)
		}
	}
	if fromServer.Verdict != "" {
		Equal(w.t, what+": what the server lists", fmt.Sprint(fromServer.Unproved), fmt.Sprint(coverage.Unproved))
	}
	// A record may lack a trace's text, but is then not compared.
	if others && kind.command == "compare" && strings.Contains(m.gone, "/entries/") && strings.HasSuffix(m.gone, "/trace") {
		Contains(w.t, w.verify(2, kind, m.file), "it was withheld")
	} else if others && kind.command != "" && m.at != "" && hasProof(m.file) {
		printed := w.verify(0, kind, m.file)
		asJSON := w.verify(0, kind, m.file, "--json")
		Contains(w.t, printed, coverage.Unproved...)
		Contains(w.t, asJSON, `"unproved":`+string(JSON(coverage.Unproved)))
		if both := printed + asJSON; strings.Contains(both, forgedText) || strings.Contains(both, forgedNumber) {
			w.t.Errorf("%s: the forgery is printed:\n%s", what, both)
		}
	}
	return valid
}

// isOtherProof reports whether a graft is a whole proof. If it holds, it is a true
// proof of the same entry or key, under another checkpoint.
func isOtherProof(m mutant) bool {
	return strings.HasPrefix(m.change, "graft") && slices.Contains([]string{"/log", "/log/proof", "/key_log", "/key_log/proof"}, m.at)
}

// hasProof is false of a passport that has lost its own, and of an agent file that
// has become a score file: the package takes them, but not the kind's command.
func hasProof(file []byte) bool {
	members := Parse(file)
	if _, isDisclosure := members["disclosure"]; isDisclosure {
		return true
	}
	if _, hasRecords := members["records"]; hasRecords && members["log"] == nil {
		return true
	}
	_, hasLog := members["log"].(entry.Object)
	_, respelled := members["ENTRIES"]
	return hasLog && !respelled
}
