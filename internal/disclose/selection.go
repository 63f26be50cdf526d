package disclose

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
)

// maxNames bounds the parts that one request names.
const maxNames = 1000

const allName = "all"

// A Selection says which parts of a trace to show.
type Selection struct {
	all    bool
	fields []string
	steps  []int // by position
}

// All selects the whole of a trace.
var All = Selection{all: true}

// Select parses a list such as "tool_calls.2,output_summary". The name "tool_calls"
// selects every step, and "all" the whole trace.
func Select(list string) (Selection, error) {
	if strings.Count(list, ",") >= maxNames {
		return Selection{}, fmt.Errorf("disclose takes at most %d parts; %s names every step", maxNames, entry.StepsField)
	}
	var s Selection
	for name := range strings.SplitSeq(list, ",") {
		if err := s.add(strings.TrimSpace(name)); err != nil {
			return Selection{}, err
		}
	}
	return s, nil
}

func (s *Selection) add(name string) error {
	digits, isStep := strings.CutPrefix(name, entry.StepsField+".")
	switch {
	case name == "":
		return errors.New("disclose lacks the name of a part; " + choices())
	case name == allName:
		s.all = true
	case slices.Contains(entry.PrivateFields(), name):
		s.fields = append(s.fields, name)
	case isStep:
		position, err := strconv.ParseUint(digits, 10, 31)
		if err != nil || entry.StepName(int(position)) != name {
			return fmt.Errorf("%.40q names no step; the first is %s", name, entry.StepName(0))
		}
		s.steps = append(s.steps, int(position))
	default:
		return fmt.Errorf("%.40q is not a private part of a trace; %s", name, choices())
	}
	return nil
}

func choices() string {
	return fmt.Sprintf("give %s, or some of %s, or one step as %s", allName, strings.Join(entry.PrivateFields(), ", "), entry.StepName(0))
}

func (s Selection) hasField(name string) bool { return slices.Contains(s.fields, name) }

func (s Selection) hasStep(position int) bool {
	return s.hasField(entry.StepsField) || slices.Contains(s.steps, position)
}

func (s Selection) hasAnyStep() bool { return s.hasField(entry.StepsField) || len(s.steps) > 0 }

// checkRange refuses a step that a trace of count steps lacks.
func (s Selection) checkRange(count int) error {
	for _, position := range s.steps {
		switch {
		case count == 0:
			return fmt.Errorf("there is no %s: the trace has no tool calls", entry.StepName(position))
		case position >= count:
			return fmt.Errorf("there is no %s: steps count from 0, and the trace's last is %s", entry.StepName(position), entry.StepName(count-1))
		}
	}
	return nil
}
