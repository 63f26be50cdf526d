package verifier_test

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

// rivals is a log in which two agents have tried eight tasks. The better failed the
// last of them, and the worse failed the last six.
type rivals struct {
	*Forge
	better, worse entry.ID
	lastFailure   uint64 // the worse one's
}

func newRivals() rivals {
	r := rivals{Forge: NewForge("example.com/rivals")}
	r.worse = r.Register()
	r.better = r.Register()
	for task := range 8 {
		r.Trace(entry.Trace{Agent: r.better, Status: entry.Status(task / 7)}, fmt.Sprint("task ", task))
		r.lastFailure = r.Trace(entry.Trace{Agent: r.worse, Status: entry.Status(min(task/2, 1))}, fmt.Sprint("task ", task))
	}
	return r
}

// files logs a root, and returns the agents' files under it.
func (r rivals) files() (better, worse entry.Object) {
	root := r.TrueRoot()
	return r.RecordFile(r.better, root), r.RecordFile(r.worse, root)
}

func (r rivals) compare(files ...entry.Object) (*verifier.Comparison, error) {
	var named []verifier.NamedFile
	for i, file := range files {
		named = append(named, verifier.NamedFile{Name: fmt.Sprint("file-", i), Reader: bytes.NewReader(JSON(file))})
	}
	return trusting(r.Policy()).Compare(named, nil)
}

func inOneFile(files ...any) entry.Object { return entry.Object{"records": files} }

func itemOf(file entry.Object, i int) entry.Object { return file["entries"].([]any)[i].(entry.Object) }

func TestFilesCompareAlikeApartOrTogether(t *testing.T) {
	t.Parallel()
	r := newRivals()
	better, worse := r.files()
	apart := Must(r.compare(worse, better))
	Equal(t, "pair", fmt.Sprint(apart.Pairs[0].A, apart.Pairs[0].Shared, apart.Pairs[0].Difference), fmt.Sprint(r.better, 8, 0.625))

	// An idle log enters the same root again.
	again, _ := r.files()
	for name, files := range map[string][]entry.Object{
		"together":       {inOneFile(better, worse)},
		"mixed":          {inOneFile(worse), better},
		"the root again": {again, worse},
	} {
		Equal(t, name, string(JSON(Must(r.compare(files...)).Comparison)), string(JSON(apart.Comparison)))
	}

	worse["note"] = 1
	itemOf(worse, 2)["note"] = 1
	file := inOneFile(better, worse)
	file["note"] = 1
	Equal(t, "unproved", fmt.Sprint(Must(r.compare(file)).Files[0].Unproved), "[/note /records/1/entries/2/note /records/1/note]")
}

func TestWhatAComparisonRefuses(t *testing.T) {
	t.Parallel()
	r := newRivals()
	older, _ := r.files()
	fork := rivals{Forge: r.Fork(), better: r.better, worse: r.worse}
	fork.Trace(entry.Trace{Agent: r.worse}, "in another history")
	_, forked := fork.files()
	r.Trace(entry.Trace{Agent: r.better, Status: entry.Failure}, "later")
	better, worse := r.files()

	edited := Parse(JSON(worse))
	In(itemOf(edited, 8), "trace")["task_description"] = "another task"
	withheld := Parse(JSON(worse))
	delete(itemOf(withheld, 8), "trace")

	for want, c := range map[string]struct {
		isFalse bool
		files   []entry.Object
	}{
		"file-1: record: item 9":        {true, []entry.Object{better, edited}},
		"record 2: record: item 9":      {true, []entry.Object{inOneFile(better, edited)}},
		"entries are omitted":           {true, []entry.Object{{}, Without(Parse(JSON(worse)), 8)}},
		"two histories":                 {true, []entry.Object{better, forked}},
		"not under one state root":      {false, []entry.Object{worse, older}},
		r.better.String() + " is older": {false, []entry.Object{inOneFile(older, worse)}},
		"it was withheld":               {false, []entry.Object{better, withheld}},
		"is given twice":                {false, []entry.Object{inOneFile(better, worse), better}},
		"2 to 30 agents, not 1":         {false, []entry.Object{better}},
		"are empty":                     {false, []entry.Object{{"records": []any{}}, better, worse}},
		"the score command":             {false, []entry.Object{better, r.ScoreFile(r.worse, r.TrueRoot())}},
	} {
		_, err := r.compare(c.files...)
		Fails(t, err, want)
		Equal(t, want+": false", errors.Is(err, verifier.ErrFalse), c.isFalse)
	}
}

func TestErasedTracesAreNamedAndLeftOutWhateverTheFileHas(t *testing.T) {
	t.Parallel()
	r := newRivals()
	r.Add(&entry.Erasure{Agent: r.worse, Trace: r.lastFailure})
	better, worse := r.files()
	withText := Must(r.compare(better, worse))
	delete(itemOf(worse, 8), "trace")
	c := Must(r.compare(better, worse))
	Equal(t, "with the text put back", string(JSON(withText.Comparison)), string(JSON(c.Comparison)))
	account := c.Agents[1]
	Equal(t, "erased", fmt.Sprint(account.Erased, account.ErasedFailures, account.ErasedTraces[0].Index), fmt.Sprint(1, 1, r.lastFailure))
	Equal(t, "shared", c.Pairs[0].Shared, 7)
}

// Whatever is done to a file, it is refused or gives the same figures.
func FuzzCompare(f *testing.F) {
	r := newRivals()
	better, worse := r.files()
	want := string(JSON(Must(r.compare(better, worse)).Comparison))
	v := trusting(r.Policy())
	f.Add(JSON(inOneFile(better, worse)))
	f.Add([]byte(`{"records":[{"records":[],"entries":[{}]}],"entries":[]}`))
	f.Fuzz(func(t *testing.T, file []byte) {
		c, err := v.Compare([]verifier.NamedFile{{Reader: bytes.NewReader(file)}}, nil)
		if err == nil {
			Equal(t, "figures", string(JSON(c.Comparison)), want)
		}
	})
}
