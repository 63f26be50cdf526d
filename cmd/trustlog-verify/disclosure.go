package main

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// disclosureJSON is what --json says of the private text that a file proves.
type disclosureJSON struct {
	Complete  bool         `json:"complete"`
	Fields    entry.Object `json:"fields"`
	Hidden    []string     `json:"hidden"`
	StepCount *int         `json:"step_count"` // null if it is hidden
	Steps     []stepJSON   `json:"steps"`
}

type stepJSON struct {
	Part     string       `json:"part"`
	Position int          `json:"position"`
	Call     entry.Object `json:"call"`
}

// encodeDisclosure returns nil for a receipt that discloses nothing.
func encodeDisclosure(d *verifier.Disclosure) (json.RawMessage, error) {
	if d == nil {
		return nil, nil
	}
	told := disclosureJSON{Complete: d.IsComplete(), Fields: d.Fields, Hidden: d.Hidden}
	if !slices.Contains(d.Hidden, entry.StepsField) {
		told.StepCount = &d.StepCount
	}
	for _, step := range d.Steps {
		told.Steps = append(told.Steps, stepJSON{Part: entry.StepName(step.Position), Position: step.Position, Call: step.Call})
	}
	return entry.CanonicalJSON(told)
}

func printDisclosure(w io.Writer, d *verifier.Disclosure, leaf entry.Security) {
	if d.IsComplete() {
		fmt.Fprintln(w, "\nAll of its private text, as the log commits to it:")
	} else {
		fmt.Fprintln(w, "\nPart of its private text, as the log commits to it:")
	}
	var absent []string
	for _, name := range slices.Sorted(maps.Keys(d.Fields)) {
		if d.Fields[name] == nil {
			absent = append(absent, name)
		} else {
			fmt.Fprintf(w, "  %s\t%s\n", plainName(name), legible(d.Fields[name]))
		}
	}
	if d.HasAllSteps() && d.StepCount == 0 {
		absent = append(absent, entry.StepsField)
	}
	for _, step := range d.Steps {
		printStep(w, step, d.StepCount)
	}
	if len(absent) > 0 {
		fmt.Fprintf(w, "The trace has no %s.\n", strings.Join(absent, ", "))
	}
	printHidden(w, d)
	printCounts(w, d, leaf)
}

func printStep(w io.Writer, step verifier.Step, count int) {
	fmt.Fprintf(w, "  step %d of %d\t%s\n", step.Position+1, count, legible(step.Call["name"]))
	for _, name := range slices.Sorted(maps.Keys(step.Call)) {
		if name != "name" {
			fmt.Fprintf(w, "    %s\t%s\n", plainName(name), legible(step.Call[name]))
		}
	}
}

func printHidden(w io.Writer, d *verifier.Disclosure) {
	if hidden := d.StepCount - len(d.Steps); hidden > 0 {
		fmt.Fprintf(w, "Steps that are not shown: %d of %d.\n", hidden, d.StepCount)
	}
	if len(d.Hidden) > 0 {
		fmt.Fprintf(w, "Fields that are not shown, and may be absent: %s.\n", strings.Join(d.Hidden, ", "))
	}
}

func printCounts(w io.Writer, d *verifier.Disclosure, leaf entry.Security) {
	fmt.Fprintf(w, "The leaf counts %d high-risk and %d medium-risk tools", leaf.HighRiskTools, leaf.MediumRiskTools)
	if d.HasAllSteps() {
		fmt.Fprintln(w, ", and the steps agree.")
	} else {
		fmt.Fprintln(w, ". Only a file with every step can confirm that.")
	}
	if d.Shows("security_context") {
		fmt.Fprintln(w, "The leaf's flags for prompt injection, leak risk and sandbox agree with the security context.")
	}
}

// legible returns a value as JSON on one line, in which only what is not printable
// is escaped. So a person can read any script, and nothing can drive the terminal.
func legible(value any) string {
	canonical, _ := entry.CanonicalJSON(value) // what was parsed always encodes
	var line strings.Builder
	for rest := string(canonical); rest != ""; {
		r, size := firstCharacter(rest)
		if r > '~' && strconv.IsPrint(r) {
			line.WriteRune(r)
		} else {
			line.WriteString(rest[:size])
		}
		rest = rest[size:]
	}
	return line.String()
}

// firstCharacter returns the character that canonical JSON starts with, and the
// size of its spelling. It gives a short escape as its backslash.
func firstCharacter(canonical string) (r rune, size int) {
	const escapeSize = len(`\u0000`)
	unit := func(text string) rune {
		n, _ := strconv.ParseUint(text[2:escapeSize], 16, 16) // canonical JSON has four digits here
		return rune(n)
	}
	if canonical[0] != '\\' {
		return rune(canonical[0]), 1
	}
	if canonical[1] != 'u' {
		return '\\', len(`\n`)
	}
	first := unit(canonical)
	if next := canonical[escapeSize:]; strings.HasPrefix(next, `\u`) {
		if pair := utf16.DecodeRune(first, unit(next)); pair != '\uFFFD' {
			return pair, 2 * escapeSize
		}
	}
	return first, escapeSize
}
