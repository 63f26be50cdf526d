package actions

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/alerts"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/refusal"
	"github.com/trustlog/trustlog/internal/round"
	"github.com/trustlog/trustlog/internal/tokens"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	// maxScanned bounds the receipts, and the tokens, that one scan reads.
	maxScanned = 10_000

	week        = 7 * 24 * time.Hour
	lastScanKey = "last-scan"

	// unscannedKey lists the agents whose last scan failed.
	unscannedKey = "unscanned"
)

// A summary is what a scan needs of an action.
type summary struct {
	at           entry.Time
	dollars      float64
	server       string
	irreversible bool
}

// Scan looks over the caller's recent actions and tokens, and returns the alerts
// that it raises.
func (s *Service) Scan(ctx context.Context, caller access.Caller, id entry.ID) ([]*alerts.Alert, error) {
	if err := s.agents.May(caller, access.Report, id); err != nil {
		return nil, err
	}
	return s.scan(ctx, id)
}

// ScanAll scans every agent. If that was done within [alerts.Window], it scans only
// those whose scans failed.
func (s *Service) ScanAll(ctx context.Context) error {
	now := s.ledger.Now().Time()
	stored, err := s.ledger.Value(ctx, lastScanKey)
	if err != nil {
		return err
	}
	last, _ := strconv.ParseInt(string(stored), 10, 64) // zero before the first scan
	if now.Sub(time.Unix(last, 0)).Abs() >= alerts.Window {
		return s.scanRound(ctx, s.worthScanning(), now.Unix())
	}

	stored, err = s.ledger.Value(ctx, unscannedKey)
	if err != nil || stored == nil {
		return err
	}
	var unscanned []entry.ID
	for id := range slices.Chunk(stored, len(entry.ID{})) {
		unscanned = append(unscanned, entry.ID(id))
	}
	return s.scanRound(ctx, unscanned, last)
}

func (s *Service) worthScanning() []entry.ID {
	var agents []entry.ID
	for _, a := range s.views.Agents() {
		onlyTraces := a.Record.Entries == 1+a.Traces // beside its registration
		if !a.Deleted && !onlyTraces {
			agents = append(agents, a.ID)
		}
	}
	return agents
}

// scanRound scans some agents. It then stores which of them failed, and the Unix
// time of the round that they belong to.
func (s *Service) scanRound(ctx context.Context, agents []entry.ID, began int64) error {
	failed, scanErr := round.Each(ctx, agents, s.scanUnlessDeleted)
	if err := ctx.Err(); err != nil {
		return err
	}
	var unscanned []byte
	for _, id := range failed {
		unscanned = append(unscanned, id[:]...)
	}
	storeErr := s.ledger.Store(ctx,
		log.Record{Key: lastScanKey, Value: strconv.AppendInt(nil, began, 10)},
		log.Record{Key: unscannedKey, Value: unscanned},
	)
	return errors.Join(scanErr, storeErr)
}

func (s *Service) scanUnlessDeleted(ctx context.Context, agent entry.ID) error {
	if s.views.Agent(agent).Deleted {
		return nil
	}
	_, err := s.scan(ctx, agent)
	deletedMeanwhile := refusal.Is(err, refusal.Forbidden) || refusal.Is(err, refusal.Gone)
	if deletedMeanwhile {
		return nil
	}
	return err
}

// history is how far before its window a scan looks, to learn what is usual.
const history = 30 * 24 * time.Hour

func (s *Service) scan(ctx context.Context, agent entry.ID) ([]*alerts.Alert, error) {
	now := s.ledger.Now()
	windowStart := now.Add(-alerts.Window)
	indexes, err := s.ledger.Since(ctx, s.views.Entries(agent, entry.KindAction), windowStart.Add(-history), maxScanned)
	if err != nil {
		return nil, err
	}
	all, err := ledger.ReadAll(ctx, indexes, s.summaryAt) // newest first
	if err != nil {
		return nil, err
	}
	spendLimit, depth, err := s.surveyTokens(ctx, agent, now)
	if err != nil {
		return nil, err
	}

	inWindow := slices.IndexFunc(all, func(a summary) bool { return a.at < windowStart })
	if inWindow < 0 {
		inWindow = len(all)
	}
	recent := all[:inWindow]
	earlier := all[inWindow:]
	findings := slices.Concat(
		spendVelocity(recent, spendLimit),
		delegationDepth(depth),
		novelTarget(recent, earlier),
		receiptRate(recent, all, now),
	)
	return s.alerts.Raise(ctx, agent, findings...)
}

func (s *Service) summaryAt(ctx context.Context, index uint64) (summary, error) {
	if err := ctx.Err(); err != nil {
		return summary{}, err
	}
	a, err := s.at(ctx, index)
	if errors.Is(err, ledger.ErrErased) {
		return s.erasedSummaryAt(ctx, index)
	}
	if err != nil {
		return summary{}, err
	}
	server, _ := a.Content["tool_server"].(string)
	irreversible := a.logged.SideEffect == entry.Irreversible
	return summary{at: a.Entry.Time, dollars: dollarsOf(a.Content), server: server, irreversible: irreversible}, nil
}

// erasedSummaryAt has only the leaf to go by, so the action still counts towards rates.
func (s *Service) erasedSummaryAt(ctx context.Context, index uint64) (summary, error) {
	logged, err := ledger.Read[*entry.Action](ctx, s.ledger, index)
	if err != nil {
		return summary{}, err
	}
	return summary{at: logged.Entry.Time, irreversible: logged.Body.SideEffect == entry.Irreversible}, nil
}

// surveyTokens returns the largest spend limit and the longest chain among an
// agent's live tokens.
func (s *Service) surveyTokens(ctx context.Context, agent entry.ID, now entry.Time) (spendLimit float64, depth int, err error) {
	grants := s.views.Entries(agent, entry.KindGrant)
	indexes, err := s.ledger.Since(ctx, grants, now.Add(-tokens.MaxLife), maxScanned/tokens.MaxChain)
	if err != nil {
		return 0, 0, err
	}
	for _, index := range indexes {
		grant, err := ledger.Read[*entry.Grant](ctx, s.ledger, index)
		if err != nil {
			return 0, 0, err
		}
		chain, why, err := s.tokens.LiveChain(ctx, grant.Body.Token)
		if err != nil {
			return 0, 0, err
		}
		if why == "" {
			spendLimit = max(spendLimit, chain[0].Capability().Dollars)
			depth = max(depth, len(chain))
		}
	}
	return spendLimit, depth, nil
}
