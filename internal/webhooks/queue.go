package webhooks

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/views"
	"github.com/trustlog/trustlog/log/entry"
)

// A webhook's queue is its agent's traces and alerts, from its place in the log
// onwards, less those that were logged while its subscriber had it off.

var eventKinds = []entry.Kind{entry.KindTrace, entry.KindAlert}

// A place is that of an event in the log.
type place struct {
	index uint64
	event int // how many of the entry's events come before it, wanted or not
}

// A Span is the entries from one index up to, but not including, another.
type Span struct {
	From uint64 `json:"from"`
	To   uint64 `json:"to"`
}

// spans returns the parts of the log, from start, that a webhook is to hear of.
func (w Webhook) spans(start uint64) []Span {
	var spans []Span
	for _, pause := range w.Pauses {
		if start < pause.From {
			spans = append(spans, Span{From: start, To: pause.From})
		}
		start = max(start, pause.To)
	}
	end := uint64(math.MaxUint64)
	if w.isPaused() {
		end = w.Paused
	}
	if start < end {
		spans = append(spans, Span{From: start, To: end})
	}
	return spans
}

// firstQueued returns the index of the first entry in a webhook's queue, from start.
func (s *Service) firstQueued(w Webhook, start uint64) (index uint64, found bool, err error) {
	for _, span := range w.spans(start) {
		first, err := s.views.Record(w.Agent, eventKinds, span.From, 1)
		if err != nil {
			return 0, false, fmt.Errorf("listing the record of agent %v: %w", w.Agent, err)
		}
		if len(first) > 0 && first[0] < span.To {
			return first[0], true, nil
		}
	}
	return 0, false, nil
}

// An event is one message for a webhook.
type event struct {
	at, next place
	name     string
	payload  entry.Object

	// unreadable says why there is no name or payload. Such an event stands for the
	// rest of its entry, and fails as a refused one does, so it cannot block for good.
	unreadable error
}

// seek moves a place to the next event that a webhook wants, and returns that
// event. If there is none, it moves the place past what it has read, and returns nil.
func (s *Service) seek(ctx context.Context, w Webhook, at *place) (*event, error) {
	for ctx.Err() == nil {
		index, found, err := s.firstQueued(w, at.index)
		if err != nil || !found {
			return nil, err
		}
		if index != at.index {
			*at = place{index: index}
		}
		nextEntry := place{index: index + 1}
		payloads, err := s.payloads(ctx, w.Agent, index)
		if err != nil {
			return &event{at: *at, next: nextEntry, unreadable: err}, nil
		}
		for ; at.event < len(payloads); at.event++ {
			if !w.wants(payloads[at.event]) {
				continue
			}
			payload := payloads[at.event]
			e := &event{at: *at, next: nextEntry, name: nameOf(payload), payload: payload}
			if slices.ContainsFunc(payloads[at.event+1:], w.wants) {
				e.next = place{index: index, event: at.event + 1}
			}
			return e, nil
		}
		*at = nextEntry
	}
	return nil, ctx.Err()
}

func (w Webhook) wants(payload entry.Object) bool { return slices.Contains(w.Events, nameOf(payload)) }

func nameOf(payload entry.Object) string { return payload["event"].(string) }

// A Backlog is what a webhook has yet to be told of.
type Backlog struct {
	Entries uint64
	Oldest  entry.Time // zero if there is none
}

// Backlog measures a webhook's queue. It does not read through the queue's traces.
func (s *Service) Backlog(ctx context.Context, w Webhook, p Progress) (Backlog, error) {
	first, found, err := s.firstQueued(w, p.place.index)
	if err != nil || !found {
		return Backlog{}, err
	}
	oldest, err := ledger.Read[entry.Body](ctx, s.ledger, first)
	if err != nil {
		return Backlog{}, err
	}
	backlog := Backlog{Oldest: oldest.Entry.Time}
	for _, span := range w.spans(first) {
		traces, err := s.countTraces(w.Agent, span)
		if err != nil {
			return Backlog{}, fmt.Errorf("counting the traces of agent %v: %w", w.Agent, err)
		}
		alerts, err := s.countAlerts(w.Agent, span)
		if err != nil {
			return Backlog{}, fmt.Errorf("counting the alerts of agent %v: %w", w.Agent, err)
		}
		backlog.Entries += traces + alerts
	}
	return backlog, nil
}

func (s *Service) countTraces(agent entry.ID, span Span) (uint64, error) {
	earlier, err := views.TracesBefore(s.views, agent, span.From)
	if err != nil {
		return 0, err
	}
	all, err := views.TracesBefore(s.views, agent, span.To)
	if err != nil {
		return 0, err
	}
	return all - earlier, nil
}

// countAlerts can list them, because each rule fires at most four times a day.
func (s *Service) countAlerts(agent entry.ID, span Span) (uint64, error) {
	indexes, err := s.views.Entries(agent, entry.KindAlert).From(span.From, math.MaxInt)
	if err != nil {
		return 0, err
	}
	count, _ := slices.BinarySearch(indexes, span.To)
	return uint64(count), nil
}
