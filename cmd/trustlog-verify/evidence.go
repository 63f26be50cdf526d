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
type evidence struct {
	Time   string `json:"time"`
	Error  string `json:"error"`
	Held   string `json:"held_checkpoint,omitempty"`
	Served string `json:"served_checkpoint"`
	Tiles  []tile `json:"tiles"`
}

type tile struct {
	Path string `json:"path"`
	Data []byte `json:"data"`
}

func newEvidence(held *verifier.Audit) *evidence {
	e := &evidence{Tiles: []tile{}}
	if held != nil {
		e.Held = held.Checkpoint.Note
	}
	return e
}

func (e *evidence) keep(path string, data []byte) error {
	if path == "checkpoint" {
		e.Served = string(data)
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
	e.Time, e.Error = now.Format(time.RFC3339), failure.Error()
	path := filepath.Join(dir, "evidence-"+now.Format("20060102T150405.000000Z")+".json")
	text, err := json.MarshalIndent(e, "", "  ")
	if err == nil {
		err = durable.WriteFile(path, append(text, '\n'), 0o644)
	}
	if err != nil {
		return errors.Join(failure, fmt.Errorf("the evidence could not be saved: %w", err))
	}
	return fmt.Errorf("%w; the evidence is in %s", failure, path)
}
