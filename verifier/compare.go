package verifier

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A NamedFile is a file, with what errors should call it.
type NamedFile struct {
	Name string
	io.Reader
}

// A Comparison is how some agents did on the tasks that they share, by their whole
// records under one state root.
type Comparison struct {
	*scorer.Comparison

	// Scores are the agents', in the order of the files.
	Scores []*Score

	// Files has the coverage of each file.
	Files []*Coverage
}

// Compare checks agent files, offline, and compares their agents on the tasks of a
// category, or of all if that is nil. It also takes the reply to
// GET /api/v1/log/agents?ids=, which holds several.
//
// It cannot check records that are under different state roots, or that lack text
// which the log has not erased. An old file or a withheld failure could tilt the result.
func (v *Verifier) Compare(files []NamedFile, category *entry.Category) (*Comparison, error) {
	if len(files) > scorer.MaxCompared {
		return nil, fmt.Errorf("a comparison is of at most %d agents, and there are %d files", scorer.MaxCompared, len(files))
	}
	read, err := v.readEach(files)
	if err != nil {
		return nil, err
	}
	c := new(Comparison)
	var attempts []*scorer.Attempts
	for _, file := range read {
		c.Files = append(c.Files, file.Coverage)
		for _, record := range file.records {
			c.Scores = append(c.Scores, record.Score)
			attempts = append(attempts, record.attempts)
		}
	}
	if err := checkComparable(c.Scores); err != nil {
		return nil, err
	}
	c.Comparison, err = scorer.Compare(attempts, category)
	if err != nil {
		return nil, err
	}
	return c, nil
}

// readEach checks the files side by side. A false one counts before one that could
// not be checked, wherever it is in the list.
func (v *Verifier) readEach(files []NamedFile) ([]*provedRecords, error) {
	read := make([]*provedRecords, len(files))
	failures := make([]error, len(files))
	var readers sync.WaitGroup
	for i, file := range files {
		readers.Go(func() { read[i], failures[i] = v.readRecords(file) })
	}
	readers.Wait()

	worst := slices.IndexFunc(failures, func(err error) bool { return errors.Is(err, ErrFalse) })
	if worst < 0 {
		worst = slices.IndexFunc(failures, func(err error) bool { return err != nil })
	}
	if worst >= 0 {
		return nil, fmt.Errorf("%s: %w", files[worst].Name, failures[worst])
	}
	return read, nil
}

// checkComparable requires that the records are of one moment, and hide no task.
func checkComparable(scores []*Score) error {
	if err := checkNoFork(scores); err != nil {
		return err
	}
	for _, s := range scores {
		if err := checkSameRoot(scores[0], s); err != nil {
			return err
		}
		if s.WithheldTraces > 0 {
			return fmt.Errorf("the record of agent %v lacks the text of %d of its traces, starting with entry %d, and the log shows no erasure: "+
				"it was withheld, and could hide a failure", s.Agent.ID, s.WithheldTraces, s.FirstWithheld)
		}
	}
	return nil
}

// checkNoFork finds two trees of one size that the same log has signed.
func checkNoFork(scores []*Score) error {
	for i, a := range scores {
		for _, b := range scores[:i] {
			x, y := a.Checkpoint, b.Checkpoint
			if x.Origin == y.Origin && x.Size == y.Size && x.Tree != y.Tree {
				return failed("fork", "the records of agents %v and %v are of two histories: the log signed both %v and %v", b.Agent.ID, a.Agent.ID, y, x)
			}
		}
	}
	return nil
}

// checkSameRoot compares the roots themselves, not their entries. An idle log enters
// the same root again, and files from before and after that say the same.
func checkSameRoot(a, b *Score) error {
	if a.Checkpoint.Origin != b.Checkpoint.Origin {
		return fmt.Errorf("agents %v and %v are in different logs", a.Agent.ID, b.Agent.ID)
	}
	if a.root == b.root {
		return nil
	}
	if a.RootIndex > b.RootIndex {
		a, b = b, a
	}
	return fmt.Errorf("the records are not under one state root: that of agent %v is older (entry %d) than that of %v (entry %d); "+
		"fetch them together from /api/v1/log/agents?ids=ID,ID", a.Agent.ID, a.RootIndex, b.Agent.ID, b.RootIndex)
}
