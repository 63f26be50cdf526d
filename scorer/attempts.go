package scorer

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"slices"

	"github.com/trustlog/trustlog/log/entry"
)

// Attempts are one agent's traces, as [Compare] needs them. They keep no text.
// Add the entries of its record in the log's order.
type Attempts struct {
	Agent entry.ID

	traces     []attempt // in order of index
	unreported [anyCategory]int
}

// An Attempt is one trace. Its status is what an assessor found, if one has, and
// otherwise what the agent reported.
type Attempt struct {
	Index  uint64       `json:"index"`
	Hash   entry.Digest `json:"trace_hash"`
	Status entry.Status `json:"-"`
}

type attempt struct {
	Attempt
	description digest // zero if it has none
	category    entry.Category
	disputed    bool
	erased      bool
}

type digest [sha256.Size]byte

// compareTask orders attempts by task: by description, and then by category.
func (t *attempt) compareTask(other *attempt) int {
	return cmp.Or(bytes.Compare(t.description[:], other.description[:]), cmp.Compare(t.category, other.category))
}

// worth is 1 for a success, and a half for a partial outcome.
func (t *attempt) worth() float64 {
	return [...]float64{entry.Success: 1, entry.Partial: 0.5, entry.Failure: 0}[t.Status]
}

// AddTrace adds a trace, with its task description.
func (a *Attempts) AddTrace(index uint64, t *entry.Trace, description string) {
	added := attempt{Attempt: Attempt{Index: index, Hash: t.Hash, Status: t.Status}, category: t.Category}
	if description != "" {
		added.description = sha256.Sum256([]byte(description))
	}
	a.traces = append(a.traces, added)
}

// AddAssessment puts an assessor's finding in place of what the agent reported.
func (a *Attempts) AddAssessment(found *entry.Assessment) {
	if found.Verdict() == entry.Unreported {
		a.unreported[found.Category]++
		return
	}
	if assessed := a.find(found.Trace); assessed != nil {
		assessed.disputed = assessed.Status != found.Status
		assessed.Status = found.Status
	}
}

// Erase notes that the text of the trace at an index has been erased. Nobody can
// then tell which task it was of.
func (a *Attempts) Erase(index uint64) {
	if erased := a.find(index); erased != nil {
		erased.erased = true
		erased.description = digest{}
	}
}

// find returns the trace at an index, or nil.
func (a *Attempts) find(index uint64) *attempt {
	i, found := slices.BinarySearchFunc(a.traces, index, func(t attempt, index uint64) int { return cmp.Compare(t.Index, index) })
	if !found {
		return nil
	}
	return &a.traces[i]
}

// An Account says what became of each of an agent's traces in a comparison.
// Traces is the sum of FirstTries, Retries, Undescribed and Erased.
type Account struct {
	Agent       entry.ID `json:"agent_id"`
	Traces      int      `json:"traces"`
	FirstTries  int      `json:"first_tries"`
	Retries     int      `json:"retries"`
	Undescribed int      `json:"undescribed"`
	Erased      int      `json:"erased"`

	// ErasedFailures counts the erased traces that were not successes. Each may have
	// been a loss, or a first try whose retry now passes for one.
	ErasedFailures int       `json:"erased_failures"`
	ErasedTraces   []Attempt `json:"erased_traces"`

	// Disputed counts the first tries whose status an assessor replaced.
	Disputed int `json:"disputed"`

	// Recategorised counts the first tries whose description it had tried before, under
	// another category. Each may be a retry in disguise.
	Recategorised int `json:"recategorised"`

	// Unreported counts the outcomes that assessors found with no trace. They name no
	// task, so they cannot be compared.
	Unreported int `json:"unreported"`
}

// firstTries returns a's first try at each task of a category, or of all if that
// is nil, in order of task.
func (a *Attempts) firstTries(category *entry.Category) ([]*attempt, Account) {
	wanted := func(c entry.Category) bool { return category == nil || c == *category }
	account := Account{Agent: a.Agent, ErasedTraces: []Attempt{}}
	for _, t := range a.traces {
		if wanted(t.category) {
			account.addTrace(t)
		}
	}

	var tries []*attempt
	var earliest *attempt // with the description at hand
	for _, t := range a.firstOfEachTask() {
		if earliest == nil || earliest.description != t.description {
			earliest = t
		}
		if wanted(t.category) {
			tries = append(tries, t)
			account.addFirstTry(t, t != earliest)
		}
	}
	slices.SortFunc(tries, (*attempt).compareTask)
	account.Retries = account.Traces - account.FirstTries - account.Undescribed - account.Erased
	for c, count := range a.unreported {
		if wanted(entry.Category(c)) {
			account.Unreported += count
		}
	}
	return tries, account
}

// firstOfEachTask returns a's first tries in every category. Those with one description
// are together, and the earliest comes first.
func (a *Attempts) firstOfEachTask() []*attempt {
	var described []*attempt
	for i := range a.traces {
		if t := &a.traces[i]; t.description != (digest{}) {
			described = append(described, t)
		}
	}
	slices.SortFunc(described, func(x, y *attempt) int { return cmp.Or(x.compareTask(y), cmp.Compare(x.Index, y.Index)) })
	first := slices.CompactFunc(described, func(x, y *attempt) bool { return x.compareTask(y) == 0 })
	slices.SortFunc(first, func(x, y *attempt) int {
		return cmp.Or(bytes.Compare(x.description[:], y.description[:]), cmp.Compare(x.Index, y.Index))
	})
	return first
}

func (a *Account) addTrace(t attempt) {
	a.Traces++
	switch {
	case t.erased:
		a.addErased(t.Attempt)
	case t.description == digest{}:
		a.Undescribed++
	}
}

func (a *Account) addFirstTry(t *attempt, recategorised bool) {
	a.FirstTries++
	if t.disputed {
		a.Disputed++
	}
	if recategorised {
		a.Recategorised++
	}
}

func (a *Account) addErased(t Attempt) {
	a.Erased++
	a.ErasedTraces = append(a.ErasedTraces, t)
	if t.Status != entry.Success {
		a.ErasedFailures++
	}
}

// A result is one agent's first try at a task. Agents are numbered from zero.
type result struct {
	agent int
	*attempt
}

// lead is how much better r is than another result: 1 for a success against a
// failure, and a half where a partial outcome meets either.
func (r result) lead(other result) float64 { return r.worth() - other.worth() }

// sharedTasks returns the results of each task that two or more agents tried. The
// tasks are in order, and each one's results in order of agent.
func sharedTasks(firstTries [][]*attempt) [][]result {
	left := slices.Clone(firstTries)
	var tasks [][]result
	var next []result
	for {
		next = leastTask(left, next[:0])
		if len(next) == 0 {
			return tasks
		}
		for _, r := range next {
			left[r.agent] = left[r.agent][1:]
		}
		if len(next) > 1 {
			tasks = append(tasks, slices.Clone(next))
		}
	}
}

// leastTask fills an empty buffer with the results of the task that comes first.
// Each agent's tries must be in order of task.
func leastTask(tries [][]*attempt, least []result) []result {
	for agent, own := range tries {
		if len(own) == 0 {
			continue
		}
		order := 0
		if len(least) > 0 {
			order = own[0].compareTask(least[0].attempt)
		}
		if order < 0 {
			least = least[:0]
		}
		if order <= 0 {
			least = append(least, result{agent, own[0]})
		}
	}
	return least
}

// Differences returns the first tries of a and of b at each task on which they
// differ, in the order in which a tried them.
func Differences(a, b *Attempts, category *entry.Category) [][2]Attempt {
	ofA, _ := a.firstTries(category)
	ofB, _ := b.firstTries(category)
	var differing [][2]Attempt
	for _, task := range sharedTasks([][]*attempt{ofA, ofB}) {
		if task[0].Status != task[1].Status {
			differing = append(differing, [2]Attempt{task[0].Attempt, task[1].Attempt})
		}
	}
	slices.SortFunc(differing, func(x, y [2]Attempt) int { return cmp.Compare(x[0].Index, y[0].Index) })
	return differing
}
