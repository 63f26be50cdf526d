package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/verifier"
)

// evidenceTiles is how many of the first and of the last tiles read are kept.
// The first lead from the root to the held checkpoint, and the last hold the
// entry at which an audit stopped.
const evidenceTiles = 32

// evidence is what someone else needs to see a log's misbehaviour for themselves.
// Served and Tiles make a folder, which they can audit with Held as --checkpoint.
type evidence struct {
	Time    string `json:"time"`
	Error   string `json:"error"`
	Witness string `json:"witness,omitempty"` // who supplied one of the checkpoints
	Held    string `json:"held_checkpoint,omitempty"`
	Served  string `json:"served_checkpoint"`
	Tiles   []tile `json:"tiles"`
}

type tile struct {
	Path string `json:"path"`
	Data []byte `json:"data"`
}

// newEvidence starts the evidence of one check. Held may be nil.
func newEvidence(held *verifier.Checkpoint) *evidence {
	e := &evidence{Tiles: []tile{}}
	if held != nil {
		e.Held = held.Note
	}
	return e
}

// keep is an [verifier.AuditOptions.Keep].
func (e *evidence) keep(path string, data []byte) error {
	if path == "checkpoint" {
		e.Served = string(data)
		return nil
	}
	if i := slices.IndexFunc(e.Tiles, func(t tile) bool { return t.Path == path }); i >= 0 {
		e.Tiles[i].Data = data
		return nil
	}
	if len(e.Tiles) == 2*evidenceTiles {
		e.Tiles = slices.Delete(e.Tiles, evidenceTiles, evidenceTiles+1)
	}
	e.Tiles = append(e.Tiles, tile{path, data})
	return nil
}

// write saves the evidence of a failure, and returns the failure with its place.
func (e *evidence) write(dir string, failure error) error {
	now := time.Now().UTC()
	e.Time = now.Format(time.RFC3339)
	e.Error = failure.Error()
	if conflict, ok := errors.AsType[*verifier.Conflict](failure); ok {
		e.Held = conflict.Old.Note
		e.Served = conflict.New.Note
	}
	path := filepath.Join(dir, "evidence-"+now.Format("20060102T150405.000000Z")+".json")
	if err := e.save(path); err != nil {
		return errors.Join(failure, fmt.Errorf("the evidence could not be saved: %w", err))
	}
	return fmt.Errorf("%w; the evidence is in %s", failure, path)
}

func (e *evidence) save(path string) error {
	text, err := json.MarshalIndent(e, "", "  ")
	if err != nil {
		return err
	}
	return durable.WriteFile(durable.OS, path, append(text, '\n'), 0o644)
}
