package commits

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/sdk/client"
)

// inFlight is how many receipts are fetched at once.
const inFlight = 16

// A Recorder logs commits as one agent.
type Recorder struct {
	Client *client.Client
	Repo   Repo

	// FetchAll has every receipt fetched, for a client that checks them against a policy.
	FetchAll bool

	Progress func(done, total uint64)
}

// Record gives each commit the receipt of its work, and returns how many traces it added.
//
// It first reads what the agent has logged, which spares the allowance for writes.
// Idempotency keys find the rest: a rewritten commit whose original is gone, one whose
// text is erased, and one that another run is logging.
func (r Recorder) Record(ctx context.Context, found []Found) (int, error) {
	if len(found) == 0 {
		return 0, nil
	}
	index, err := r.readLogged(ctx, found)
	if err != nil {
		return 0, err
	}
	works := make([]*work, len(found))
	var unlogged []unloggedWork
	for i, f := range found {
		w, isNew, keys, err := index.place(ctx, f.commit)
		if err != nil {
			return 0, err
		}
		if isNew {
			unlogged = append(unlogged, unloggedWork{work: w, trace: client.KeyedTrace{Trace: f.trace, Keys: keys}})
		}
		works[i] = w
	}

	added, err := r.send(ctx, unlogged)
	if err != nil {
		return 0, err
	}
	if err := r.findReceipts(ctx, works); err != nil {
		return 0, err
	}
	for i, w := range works {
		found[i].Erased = w.erased
		if !w.erased {
			found[i].ReceiptURL = &w.url
		}
	}
	return added, nil
}

// readLogged returns the work that the agent has logged. The log has only each commit's
// hash and subject, so the repository is asked for the rest.
func (r Recorder) readLogged(ctx context.Context, found []Found) (*workIndex, error) {
	var logged []client.Listed
	for trace, err := range r.Client.Traces(ctx) {
		if err != nil {
			return nil, err
		}
		logged = append(logged, trace)
	}
	index := newWorkIndex(r.Repo)
	var hashes []string
	for _, trace := range slices.Backward(logged) {
		rest, isCommit := strings.CutPrefix(trace.Task, taskPrefix)
		hash, subject, _ := strings.Cut(rest, ":")
		if !isCommit || !commitHash.MatchString(hash) || index.byKey[commitKey+hash] != nil {
			continue
		}
		w := &work{commit: hash, traceHash: trace.TraceHash}
		index.add(w, commitKey+hash)
		index.addSubject(w, strings.TrimSpace(subject))
		hashes = append(hashes, hash)
	}

	if !slices.ContainsFunc(found, func(f Found) bool { return index.byKey[commitKey+f.Commit] == nil }) {
		return index, nil
	}
	err := r.Repo.lookUp(ctx, hashes, func(c Commit) {
		if w := index.byKey[commitKey+c.Hash]; w != nil {
			index.addCommit(w, c)
		}
	})
	if err != nil {
		return nil, err
	}
	return index, nil
}

type unloggedWork struct {
	*work
	trace client.KeyedTrace
}

// send logs work in order, and returns how much of it the server did not have.
func (r Recorder) send(ctx context.Context, unlogged []unloggedWork) (added int, err error) {
	done := 0
	for batch := range slices.Chunk(unlogged, client.MaxBatch) {
		r.Progress(uint64(done), uint64(len(unlogged)))
		traces := make([]client.KeyedTrace, len(batch))
		for i, u := range batch {
			traces[i] = u.trace
		}
		results, err := r.Client.RecordOnce(ctx, traces)
		if err != nil {
			return 0, fmt.Errorf("logging from commit %s: %w", batch[0].commit, err)
		}
		for i, result := range results {
			batch[i].traceHash = result.TraceHash
			batch[i].erased = result.Erased
			if result.Receipt != nil {
				batch[i].url = result.Receipt.URL
			}
			if !result.Repeat {
				added++
			}
		}
		done += len(batch)
	}
	return added, nil
}

// findReceipts gives each work its URL. Unless all are to be checked, one receipt shows
// how the server spells them.
func (r Recorder) findReceipts(ctx context.Context, works []*work) error {
	var lacking []*work
	seen := make(map[*work]bool)
	for _, w := range works {
		if w.url == "" && !w.erased && !seen[w] {
			lacking = append(lacking, w)
			seen[w] = true
		}
	}
	if r.FetchAll || len(lacking) == 0 {
		return r.fetch(ctx, lacking)
	}
	sample := lacking[0]
	if err := r.fetch(ctx, lacking[:1]); err != nil {
		return err
	}
	base, isUsual := strings.CutSuffix(sample.url, "/r/"+shortHash(sample))
	if !isUsual {
		return r.fetch(ctx, lacking[1:])
	}
	for _, w := range lacking[1:] {
		w.url = base + "/r/" + shortHash(w)
	}
	return nil
}

func shortHash(w *work) string {
	hash, _ := entry.ParseDigest(w.traceHash) // a server that garbles it gets a link that leads nowhere
	return hash.Short()
}

func (r Recorder) fetch(ctx context.Context, works []*work) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(inFlight)
	for _, w := range works {
		group.Go(func() error {
			receipt, err := r.Client.Receipt(ctx, w.traceHash)
			if refused, ok := errors.AsType[*client.Error](err); ok && refused.Status == http.StatusGone {
				w.erased = true
				return nil
			}
			if err != nil {
				return fmt.Errorf("commit %s: %w", w.commit, err)
			}
			w.url = receipt.URL
			return nil
		})
	}
	return group.Wait()
}
