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
	task     taskKey // zero if it has no description
	category entry.Category
	disputed bool
	erased   bool
}

// A taskKey is equal for traces of the same task.
type taskKey [sha256.Size]byte

func (k *taskKey) compare(other *taskKey) int { return bytes.Compare(k[:], other[:]) }

// AddTrace adds a trace, with its task description.
func (a *Attempts) AddTrace(index uint64, t *entry.Trace, description string) {
	added := attempt{Attempt: Attempt{Index: index, Hash: t.Hash, Status: t.Status}, category: t.Category}
	if description != "" {
		added.task = sha256.Sum256(append([]byte{byte(t.Category)}, description...))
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
		erased.task = taskKey{}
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

	// Unreported counts the outcomes that assessors found with no trace. They name no
	// task, so they cannot be compared.
	Unreported int `json:"unreported"`
}

// firstTries returns a's first try at each task of a category, or of all if that
// is nil, in order of task.
func (a *Attempts) firstTries(category *entry.Category) ([]*attempt, Account) {
	wanted := func(c entry.Category) bool { return category == nil || c == *category }
	account := Account{Agent: a.Agent, ErasedTraces: []Attempt{}}
	var tries []*attempt
	for i := range a.traces {
		t := &a.traces[i]
		if !wanted(t.category) {
			continue
		}
		account.Traces++
		switch {
		case t.erased:
			account.addErased(t.Attempt)
		case t.task == taskKey{}:
			account.Undescribed++
		default:
			tries = append(tries, t)
		}
	}

	slices.SortFunc(tries, func(x, y *attempt) int { return cmp.Or(x.task.compare(&y.task), cmp.Compare(x.Index, y.Index)) })
	described := len(tries)
	tries = slices.CompactFunc(tries, func(x, y *attempt) bool { return x.task == y.task })
	account.FirstTries = len(tries)
	account.Retries = described - len(tries)
	for _, t := range tries {
		if t.disputed {
			account.Disputed++
		}
	}
	for c, count := range a.unreported {
		if wanted(entry.Category(c)) {
			account.Unreported += count
		}
	}
	return tries, account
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
func (r result) lead(other result) float64 {
	points := [...]float64{entry.Success: 1, entry.Partial: 0.5, entry.Failure: 0}
	return points[r.Status] - points[other.Status]
}

// sharedTasks returns the results of each task that two or more agents tried. The
// tasks are in order of key, and each one's results in order of agent.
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

// leastTask fills an empty buffer with the results of the task that has the least key.
// Each agent's tries must be in order of key.
func leastTask(tries [][]*attempt, least []result) []result {
	for agent, own := range tries {
		if len(own) == 0 {
			continue
		}
		order := 0
		if len(least) > 0 {
			order = own[0].task.compare(&least[0].task)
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
