package packs

import (
	"context"
	"fmt"

	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/walk"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/log/pack"
)

// A piece ends at either of these, so that neither its memory nor its wait is long.
const (
	pieceBytes   = 1 << 20
	pieceEntries = 64 * log.TileWidth
)

// A Cursor is a place in a pack.
type Cursor struct {
	Header pack.Header
	Index  uint64
}

// A Piece is some of a pack's lines.
type Piece struct {
	Lines []byte

	// Next is the index at which the next piece starts.
	Next uint64

	// Of the entries in scope, Written have a line and Erased have none.
	Written, Erased uint64
}

// Lines returns the piece of a pack that starts at a cursor. It leaves out all that the
// log has erased by now, even after the pack's checkpoint.
func (s *Service) Lines(ctx context.Context, at Cursor) (Piece, error) {
	piece := Piece{Next: at.Index}
	var indexes []uint64
	for index := at.Index; index < min(at.Index+pieceEntries, at.Header.Checkpoint.Size); index++ {
		indexes = append(indexes, index)
	}
	hasLine := func(e entry.Indexed) bool { return at.Header.Includes(e.Entry) && !s.isErased(e) }
	for e, err := range walk.Each(ctx, s.ledger, indexes, hasLine) {
		if err != nil {
			return Piece{}, err
		}
		if len(piece.Lines) >= pieceBytes {
			break
		}
		piece.Next++
		if !at.Header.Includes(e.Entry) {
			continue
		}
		if s.isErased(e.Indexed) {
			piece.Erased++
			continue
		}
		line, err := lineOf(e)
		if err != nil {
			return Piece{}, err
		}
		piece.Lines = append(piece.Lines, line...)
		piece.Written++
	}
	return piece, nil
}

// isErased goes by the log, not by the store. So text is left out though a crash has put
// off its destruction, and text that is simply lost is an error.
func (s *Service) isErased(e entry.Indexed) bool {
	_, erased := s.views.ErasureOf(e)
	return erased || s.isOfErasedAgent(e)
}

func (s *Service) isOfErasedAgent(e entry.Indexed) bool {
	id, _, _ := entry.TextOf(e.Body)
	agent := s.views.Agent(id)
	return agent != nil && agent.Erased
}

func lineOf(e walk.Entry) ([]byte, error) {
	annex := e.Annex
	if annex == nil {
		agent, _, _ := entry.TextOf(e.Body)
		return nil, fmt.Errorf("the text of entry %d, of agent %v, is gone though no entry erases it, so an audit would call it withheld; "+
			"restore it, or log its loss with trustlog erase", e.Index, agent)
	}
	hashed := annex.Hashed
	if e.Body.Kind() == entry.KindTrace {
		var err error
		hashed, err = withTraceID(annex)
		if err != nil {
			return nil, fmt.Errorf("parsing the text of entry %d: %w", e.Index, err)
		}
	}
	line, err := pack.EncodeLine(e.Indexed, annex.Salt, annex.Committed, hashed)
	if err != nil {
		return nil, fmt.Errorf("encoding the text of entry %d: %w", e.Index, err)
	}
	return line, nil
}

// withTraceID returns all that a trace's hash covers and its leaf does not hold.
func withTraceID(annex *ledger.Annex) ([]byte, error) {
	hashed, err := schema.ParseObject(annex.Hashed)
	if err != nil {
		return nil, err
	}
	hashed["trace_id"] = annex.TraceID.String()
	return entry.CanonicalJSON(hashed)
}
