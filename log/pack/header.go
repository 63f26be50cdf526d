package pack

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// HeaderType is a header's "type". It keeps anything else that the key signs from passing for one.
const HeaderType = "trustlog audit pack"

const version = 1

// A Header is the operator's word on what a pack holds.
type Header struct {
	Scope

	// Checkpoint is the one that the pack's folder has.
	Checkpoint log.Checkpoint

	// AsOf is when the pack ends: the log had no entry from before then that the
	// checkpoint leaves out.
	AsOf entry.Time
}

// headerJSON is a header as it is signed. What sets no bound is null.
type headerJSON struct {
	Type    string      `json:"type"`
	Version int         `json:"version"`
	Origin  string      `json:"origin"`
	Size    uint64      `json:"size"`
	Root    log.Hash    `json:"root"`
	Agents  *[]entry.ID `json:"agents"`
	Since   *string     `json:"since"`
	Until   *string     `json:"until"`
	AsOf    *string     `json:"as_of"`
}

// Sign returns the first line of a pack. The key must be the one that is in force at
// the end of the header's checkpoint.
func (h Header) Sign(key *entry.PrivateKey) ([]byte, error) {
	fields := headerJSON{
		Type:    HeaderType,
		Version: version,
		Origin:  h.Checkpoint.Origin,
		Size:    h.Checkpoint.Size,
		Root:    h.Checkpoint.Root,
		Since:   spellBound(h.Since),
		Until:   spellBound(h.Until),
		AsOf:    spellBound(h.AsOf),
	}
	if len(h.Agents) > 0 {
		fields.Agents = &h.Agents
	}
	encoded, err := entry.CanonicalJSON(fields)
	if err != nil {
		return nil, err
	}
	content, err := parseObject(encoded)
	if err != nil {
		return nil, err
	}
	envelope, err := entry.SignEnvelope(key, content)
	if err != nil {
		return nil, err
	}
	return encodeLine(envelope)
}

func spellBound(t entry.Time) *string {
	if t == 0 {
		return nil
	}
	return new(t.Zulu())
}

// OpenHeader checks that key signed a pack's first line, and returns what that says.
// For a newer format, the error is [entry.ErrUnknown].
func OpenHeader(key *entry.PublicKey, line entry.Object) (Header, error) {
	entry.WithIntegers(line)
	for _, name := range []string{"since", "until", "as_of"} {
		respellTime(line, name, entry.Time.Zulu)
	}
	content, _, err := entry.OpenEnvelope(key, line)
	if err != nil {
		return Header{}, fmt.Errorf("its signature does not hold: %w", err)
	}
	if content["type"] != HeaderType {
		return Header{}, errors.New("what is signed is not the scope of a pack")
	}
	if content["version"] != json.Number(fmt.Sprint(version)) {
		return Header{}, fmt.Errorf("a pack of version %.20v was %w", content["version"], entry.ErrUnknown)
	}
	encoded, err := entry.CanonicalJSON(content)
	if err != nil {
		return Header{}, err
	}
	var fields headerJSON
	if err := json.Unmarshal(encoded, &fields); err != nil {
		return Header{}, err
	}
	return fields.header()
}

func (f headerJSON) header() (Header, error) {
	since, sinceErr := parseBound(f.Since)
	until, untilErr := parseBound(f.Until)
	asOf, asOfErr := parseBound(f.AsOf)
	if err := errors.Join(sinceErr, untilErr, asOfErr); err != nil {
		return Header{}, err
	}
	var agents []entry.ID
	if f.Agents != nil {
		agents = *f.Agents
		if len(agents) == 0 || len(agents) > MaxAgents {
			return Header{}, fmt.Errorf("a scope lists from 1 to %d agents, or has null for all", MaxAgents)
		}
	}
	return Header{
		Scope:      NewScope(agents, since, until),
		Checkpoint: log.Checkpoint{Origin: f.Origin, Tree: log.Tree{Size: f.Size, Root: f.Root}},
		AsOf:       asOf,
	}, nil
}

func parseBound(text *string) (entry.Time, error) {
	if text == nil {
		return 0, nil
	}
	parsed, err := time.Parse(time.RFC3339, *text)
	if err != nil || entry.TimeOf(parsed) == 0 {
		return 0, fmt.Errorf("%.40q is not a time after 1970", *text)
	}
	return entry.TimeOf(parsed), nil
}
