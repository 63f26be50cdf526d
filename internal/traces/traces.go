// Package traces logs the work that agents report, and finds it again.
package traces

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/internal/walk"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// A Service holds the use cases of traces. It is safe for concurrent use.
type Service struct {
	ledger *ledger.Ledger
	views  *views.Views
	agents *agents.Service

	keepMarkup *ledger.Setting
}

// New returns the service.
func New(l *ledger.Ledger, v *views.Views, a *agents.Service) *Service {
	return &Service{ledger: l, views: v, agents: a, keepMarkup: ledger.NewSetting(l, ledger.KeepMarkup)}
}

// Logged is a trace in the log, with its text and what it did to the score.
type Logged struct {
	*entry.Trace
	ID      entry.ID
	Index   uint64
	Leaf    []byte
	Entry   *entry.Entry
	Outcome *scorer.Outcome

	// Text is public: task_description, token_count, models and attestations.
	// Once it is Erased there is none, and ID only stands in for the trace's.
	Text   entry.Object
	Erased bool

	details []byte // canonical JSON
}

// Details returns what is private, such as the summaries.
func (t *Logged) Details() entry.Object {
	details, _ := schema.ParseObject(t.details) // it was sealed as an object, or is erased
	return details
}

// At returns the trace at an index of the log.
func (s *Service) At(ctx context.Context, index uint64) (*Logged, error) {
	read, err := ledger.Read[*entry.Trace](ctx, s.ledger, index)
	if err != nil {
		return nil, err
	}
	annex, err := s.ledger.Open(ctx, read.Body.Agent, index, read.Body.Details)
	if err != nil && !errors.Is(err, ledger.ErrErased) {
		return nil, err
	}
	return s.withOutcome(walk.Entry{Indexed: entry.Indexed{Index: index, Entry: read.Entry}, Leaf: read.Leaf, Annex: annex})
}

// eachAt is [Service.At] for many indexes. An error is the last thing yielded.
func (s *Service) eachAt(ctx context.Context, indexes []uint64) iter.Seq2[*Logged, error] {
	return func(yield func(*Logged, error) bool) {
		for e, err := range walk.Each(ctx, s.ledger, indexes, walk.TextOfTraces) {
			if err != nil {
				yield(nil, err)
				return
			}
			t, err := s.withOutcome(e)
			if !yield(t, err) || err != nil {
				return
			}
		}
	}
}

func (s *Service) withOutcome(e walk.Entry) (*Logged, error) {
	t, err := FromEntry(e)
	if err != nil {
		return nil, err
	}
	t.Outcome, err = s.outcome(t.Agent, t.Index)
	if err != nil {
		return nil, err
	}
	return t, nil
}

// FromEntry returns a trace that was read with its text. It has no Outcome.
func FromEntry(e walk.Entry) (*Logged, error) {
	body, isTrace := e.Body.(*entry.Trace)
	if !isTrace {
		return nil, fmt.Errorf("entry %d is the %w: %v", e.Index, entry.ErrKind, e.Body.Kind())
	}
	t := &Logged{Trace: body, Index: e.Index, Leaf: e.Leaf, Entry: e.Entry}
	if e.Annex == nil {
		t.Erased = true
		t.ID = t.Hash.ID()
		t.Text = entry.Object{"task_description": "", "token_count": 0}
		return t, nil
	}
	text, err := schema.ParseObject(e.Annex.Hashed)
	if err != nil {
		return nil, fmt.Errorf("parsing the text of entry %d: %w", e.Index, err)
	}
	t.ID = e.Annex.TraceID
	t.Text = text
	t.details = e.Annex.Committed
	return t, nil
}

func (s *Service) outcome(agent entry.ID, index uint64) (*scorer.Outcome, error) {
	outcome, err := s.views.Outcome(agent, index)
	if err != nil {
		return nil, fmt.Errorf("reading the outcome of entry %d: %w", index, err)
	}
	return outcome, nil
}

var hashPrefix = regexp.MustCompile(`^[0-9a-f]{8,64}$`)

// Find returns the one trace whose hash starts with prefix.
func (s *Service) Find(ctx context.Context, prefix string) (*Logged, error) {
	prefix = strings.ToLower(prefix)
	if !hashPrefix.MatchString(prefix) {
		return nil, refusal.Invalid.Errorf("a trace hash is 8 to 64 hex digits")
	}
	matches, err := s.search(ctx, prefix, func(hash entry.Digest) bool { return strings.HasPrefix(hash.String(), prefix) })
	if err != nil {
		return nil, err
	}
	switch len(matches) {
	case 0:
		return nil, refusal.NotFound.Errorf("no trace hash starts with %s", prefix)
	case 1:
		return s.At(ctx, matches[0])
	}
	return nil, refusal.Conflict.Errorf("several trace hashes start with %s; give more digits", prefix)
}

// FindByHashID returns the trace whose hash gives an id by [entry.Digest.ID].
func (s *Service) FindByHashID(ctx context.Context, id entry.ID) (*Logged, error) {
	// Such an id starts with the first six bytes of the hash.
	matches, err := s.search(ctx, hex.EncodeToString(id[:6]), func(hash entry.Digest) bool { return hash.ID() == id })
	if err != nil {
		return nil, err
	}
	if len(matches) == 0 {
		return nil, refusal.NotFound.Errorf("no trace hash gives the id %v", id)
	}
	return s.At(ctx, matches[0])
}

// maxCandidates bounds the traces that one search reads. The index tells hashes
// apart by 48 bits or more, and the server salts each hash, so nobody can pile up
// traces under one prefix.
const maxCandidates = 8

// search returns the indexes of the traces under a prefix whose hashes match.
func (s *Service) search(ctx context.Context, prefix string, match func(entry.Digest) bool) ([]uint64, error) {
	candidates, err := s.views.TraceCandidates(prefix, maxCandidates)
	if err != nil {
		return nil, fmt.Errorf("searching the index of trace hashes: %w", err)
	}
	var matches []uint64
	for _, index := range candidates {
		trace, err := ledger.Read[*entry.Trace](ctx, s.ledger, index)
		if err != nil {
			return nil, err
		}
		if match(trace.Body.Hash) {
			matches = append(matches, index)
		}
	}
	return matches, nil
}
