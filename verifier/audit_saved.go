package verifier

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// savedFormat starts a saved audit. It changes with [entry.StateEncoding], and
// with this layout, in which a field has a 24-bit length and a list a 64-bit count:
//
//	field   the signed checkpoint
//	uint64  void entries
//	uint64  state roots
//	field   the rules
//	[64]    the signing key
//	list    hashes of retired keys
//	list    endorsements: endorser, target
//	list    indexes of assessed traces
//	list    votes: voter, post, weight
//	field   each agent, by position
//	[32]    SHA-256 of all that comes before
const savedFormat = "trustlog audit, format 1\n"

// quickFormat starts an audit that has skipped signatures. A release that would take
// it for a full one knows no such start, and refuses it. These come next, and then
// all of [savedFormat]:
//
//	uint64  skipped entries
//	field   the signing key before them, or nothing
const quickFormat = "trustlog quick audit, format 1\n"

// Save encodes an audit for [Verifier.Restore]. It ends in a checksum, so that
// damage to the auditor's own file is never held against the log.
func (a *Audit) Save() ([]byte, error) {
	rules, err := entry.MarshalBody(new(a.State.Rules()))
	if err != nil {
		return nil, fmt.Errorf("encoding the rules: %w", err)
	}
	b := cryptobyte.NewBuilder(nil)
	if a.Skipped > 0 {
		addSkipped(b, a)
	}
	b.AddBytes([]byte(savedFormat))
	addField(b, []byte(a.Checkpoint.Note))
	b.AddUint64(a.Void)
	b.AddUint64(a.Roots)
	addField(b, rules)
	addKeys(b, a.keys)
	addRelations(b, a.State)
	if err := addAgents(b, a.State); err != nil {
		return nil, err
	}
	data, err := b.Bytes()
	if err != nil {
		return nil, fmt.Errorf("encoding the audit: %w", err)
	}
	checksum := sha256.Sum256(data)
	return append(data, checksum[:]...), nil
}

func addSkipped(b *cryptobyte.Builder, a *Audit) {
	b.AddBytes([]byte(quickFormat))
	b.AddUint64(a.Skipped)
	if a.keyBeforeSkipped == nil {
		addField(b, nil)
		return
	}
	key := a.keyBeforeSkipped.Bytes()
	addField(b, key[:])
}

func addField(b *cryptobyte.Builder, data []byte) {
	b.AddUint24LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(data) })
}

// addList sorts the items, so that one state has one encoding.
func addList(b *cryptobyte.Builder, items [][]byte) {
	slices.SortFunc(items, bytes.Compare)
	b.AddUint64(uint64(len(items)))
	for _, item := range items {
		b.AddBytes(item)
	}
}

func addKeys(b *cryptobyte.Builder, keys keyring) {
	active := keys.active.Bytes()
	b.AddBytes(active[:])
	var retired [][]byte
	for hash := range keys.retired {
		retired = append(retired, hash[:])
	}
	addList(b, retired)
}

// addRelations adds who has endorsed, assessed and voted on what.
func addRelations(b *cryptobyte.Builder, state *scorer.State) {
	var pairs, assessed, ballots [][]byte
	for pair := range state.Pairs() {
		pairs = append(pairs, slices.Concat(pair.Endorser[:], pair.Target[:]))
	}
	for trace := range state.Assessed() {
		assessed = append(assessed, binary.BigEndian.AppendUint64(nil, trace))
	}
	for ballot, weight := range state.Ballots() {
		post := binary.BigEndian.AppendUint64(nil, ballot.Post)
		ballots = append(ballots, slices.Concat(ballot.Voter[:], post, []byte{weight}))
	}
	addList(b, pairs)
	addList(b, assessed)
	addList(b, ballots)
}

func addAgents(b *cryptobyte.Builder, state *scorer.State) error {
	agents := make([]*scorer.Agent, state.Len())
	for agent := range state.Agents() {
		agents[agent.Position] = agent
	}
	for _, agent := range agents {
		encoded, err := agent.MarshalBinary()
		if err != nil {
			return fmt.Errorf("encoding agent %v: %w", agent.ID, err)
		}
		addField(b, encoded)
	}
	return nil
}

// Restore returns a saved audit, for [AuditOptions.Resume]. The data is trusted
// as the caller's own work, so no error here is [ErrFalse].
func (v *Verifier) Restore(data []byte) (*Audit, error) {
	split := max(len(data)-sha256.Size, 0)
	checksum := sha256.Sum256(data[:split])
	a := new(Audit)
	in := cryptobyte.String(data[:split])
	known := readSkipped(&in, a) && readText(&in, savedFormat)
	if !known || !bytes.Equal(checksum[:], data[split:]) {
		return nil, errors.New("the saved audit is damaged, or is from another version of trustlog")
	}
	if err := v.restore(in, a); err != nil {
		// The cause is not wrapped, since it may be [ErrFalse].
		return nil, errors.New("the saved audit cannot be resumed: " + err.Error())
	}
	return a, nil
}

func (v *Verifier) restore(in cryptobyte.String, a *Audit) error {
	var (
		saved         scorer.Saved
		signed, rules cryptobyte.String
	)
	wellFormed := in.ReadUint24LengthPrefixed(&signed) &&
		in.ReadUint64(&a.Void) &&
		in.ReadUint64(&a.Roots) &&
		in.ReadUint24LengthPrefixed(&rules) &&
		entry.UnmarshalBody(rules, &saved.Rules) == nil &&
		readKeys(&in, &a.keys) &&
		readRelations(&in, &saved) &&
		readAgents(&in, &saved)
	if !wellFormed {
		return errors.New("it is malformed")
	}
	checkpoint, err := v.Policy.Open(signed)
	if err != nil {
		return err
	}
	if a.Skipped > checkpoint.Size {
		return errors.New("it skipped more entries than it has")
	}
	if a.Skipped > 0 && a.Skipped < checkpoint.Size && a.keyBeforeSkipped == nil {
		return errors.New("it lacks the key of the entries that it skipped")
	}
	a.Checkpoint = checkpoint
	saved.Size = checkpoint.Size
	a.State = scorer.Restore(saved)
	if a.State.Len() != len(saved.Agents) {
		return errors.New("it repeats an agent")
	}
	return nil
}

// readText reads some text, if that comes next.
func readText(in *cryptobyte.String, text string) bool {
	rest, found := bytes.CutPrefix(*in, []byte(text))
	*in = rest
	return found
}

// readSkipped reads the part that [quickFormat] starts, if there is one.
func readSkipped(in *cryptobyte.String, a *Audit) bool {
	if !readText(in, quickFormat) {
		return true
	}
	var field cryptobyte.String
	if !in.ReadUint64(&a.Skipped) || !in.ReadUint24LengthPrefixed(&field) {
		return false
	}
	if field.Empty() {
		return true
	}
	key, ok := readKey(&field)
	a.keyBeforeSkipped = key
	return ok
}

// readList calls readItem for each item of a list, and reports whether all were read.
func readList(in *cryptobyte.String, readItem func() bool) bool {
	var count uint64
	if !in.ReadUint64(&count) {
		return false
	}
	for range count {
		if !readItem() {
			return false
		}
	}
	return true
}

func readKey(in *cryptobyte.String) (*entry.PublicKey, bool) {
	var public [64]byte
	if !in.CopyBytes(public[:]) {
		return nil, false
	}
	key, err := entry.NewPublicKey(public)
	return key, err == nil
}

func readKeys(in *cryptobyte.String, keys *keyring) bool {
	active, ok := readKey(in)
	if !ok {
		return false
	}
	keys.replace(active)
	return readList(in, func() bool {
		var hash entry.Digest
		ok := in.CopyBytes(hash[:])
		keys.retired[hash] = true
		return ok
	})
}

func readRelations(in *cryptobyte.String, saved *scorer.Saved) bool {
	readPair := func() bool {
		var pair scorer.Pair
		ok := in.CopyBytes(pair.Endorser[:]) && in.CopyBytes(pair.Target[:])
		saved.Pairs = append(saved.Pairs, pair)
		return ok
	}
	readAssessed := func() bool {
		var trace uint64
		ok := in.ReadUint64(&trace)
		saved.Assessed = append(saved.Assessed, trace)
		return ok
	}
	saved.Ballots = make(map[scorer.Ballot]uint8)
	readBallot := func() bool {
		var ballot scorer.Ballot
		var weight uint8
		ok := in.CopyBytes(ballot.Voter[:]) && in.ReadUint64(&ballot.Post) && in.ReadUint8(&weight)
		saved.Ballots[ballot] = weight
		return ok
	}
	return readList(in, readPair) && readList(in, readAssessed) && readList(in, readBallot)
}

func readAgents(in *cryptobyte.String, saved *scorer.Saved) bool {
	for !in.Empty() {
		var field cryptobyte.String
		agent := new(scorer.Agent)
		if !in.ReadUint24LengthPrefixed(&field) || agent.UnmarshalBinary(field) != nil {
			return false
		}
		if agent.Position != uint64(len(saved.Agents)) {
			return false
		}
		saved.Agents = append(saved.Agents, agent)
	}
	return true
}
