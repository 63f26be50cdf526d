package verifier

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// savedFormat changes with the layout below, and with [entry.StateEncoding].
const savedFormat = "trustlog audit, format 1\n"

// Save encodes an audit for [Verifier.Restore]. It ends in a checksum, so that
// damage to the auditor's own file is never held against the log.
func (a *Audit) Save() ([]byte, error) {
	b := cryptobyte.NewBuilder([]byte(savedFormat))
	field := func(data []byte) { b.AddUint24LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(data) }) }
	field([]byte(a.Checkpoint.Note))
	b.AddUint64(a.Void)
	b.AddUint64(a.Roots)
	rules := a.State.Rules()
	body, err := entry.MarshalBody(&rules)
	if err != nil {
		return nil, err
	}
	field(body)
	active := a.keys.active.Bytes()
	b.AddBytes(active[:])
	b.AddUint64(uint64(len(a.keys.retired)))
	for _, hash := range slices.SortedFunc(maps.Keys(a.keys.retired), func(x, y entry.Digest) int { return bytes.Compare(x[:], y[:]) }) {
		b.AddBytes(hash[:])
	}
	var pairs []string
	for p := range a.State.Pairs() {
		pairs = append(pairs, string(p.Endorser[:])+string(p.Target[:]))
	}
	slices.Sort(pairs)
	b.AddUint64(uint64(len(pairs)))
	b.AddBytes([]byte(strings.Join(pairs, "")))
	assessed := slices.Sorted(a.State.Assessed())
	b.AddUint64(uint64(len(assessed)))
	for _, trace := range assessed {
		b.AddUint64(trace)
	}
	var ballots []string
	for ballot, weight := range a.State.Ballots() {
		ballots = append(ballots, string(append(binary.BigEndian.AppendUint64(ballot.Voter[:], ballot.Post), weight)))
	}
	slices.Sort(ballots)
	b.AddUint64(uint64(len(ballots)))
	b.AddBytes([]byte(strings.Join(ballots, "")))
	agents := make([]*scorer.Agent, a.State.Len())
	for agent := range a.State.Agents() {
		agents[agent.Position] = agent
	}
	for _, agent := range agents {
		encoded, err := agent.MarshalBinary()
		if err != nil {
			return nil, err
		}
		field(encoded)
	}
	data, err := b.Bytes()
	checksum := sha256.Sum256(data)
	return append(data, checksum[:]...), err
}

// Restore returns a saved audit, for [AuditOptions.Resume]. The data is trusted
// as the caller's own work, so no error here is [ErrFalse].
func (v *Verifier) Restore(data []byte) (*Audit, error) {
	split := max(len(data)-sha256.Size, 0)
	checksum := sha256.Sum256(data[:split])
	body, known := bytes.CutPrefix(data[:split], []byte(savedFormat))
	if !known || !bytes.Equal(checksum[:], data[split:]) {
		return nil, errors.New("the saved audit is damaged, or is from another version of trustlog")
	}
	a, err := v.restore(body)
	if err != nil {
		return nil, errors.New("the saved audit cannot be resumed: " + err.Error())
	}
	return a, nil
}

func (v *Verifier) restore(in cryptobyte.String) (_ *Audit, err error) {
	var (
		a                                 = &Audit{keys: keyring{retired: make(map[entry.Digest]bool)}}
		signed, field                     cryptobyte.String
		saved                             scorer.Saved
		active                            [64]byte
		retired, pairs, assessed, ballots uint64
	)
	ok := in.ReadUint24LengthPrefixed(&signed) && in.ReadUint64(&a.Void) && in.ReadUint64(&a.Roots) &&
		in.ReadUint24LengthPrefixed(&field) && entry.UnmarshalBody(field, &saved.Rules) == nil &&
		in.CopyBytes(active[:]) && in.ReadUint64(&retired)
	for ; ok && retired > 0; retired-- {
		var hash entry.Digest
		ok = in.CopyBytes(hash[:])
		a.keys.retired[hash] = true
	}
	for ok = ok && in.ReadUint64(&pairs); ok && pairs > 0; pairs-- {
		var p scorer.Pair
		ok = in.CopyBytes(p.Endorser[:]) && in.CopyBytes(p.Target[:])
		saved.Pairs = append(saved.Pairs, p)
	}
	for ok = ok && in.ReadUint64(&assessed); ok && assessed > 0; assessed-- {
		var trace uint64
		ok = in.ReadUint64(&trace)
		saved.Assessed = append(saved.Assessed, trace)
	}
	saved.Ballots = make(map[scorer.Ballot]uint8)
	for ok = ok && in.ReadUint64(&ballots); ok && ballots > 0; ballots-- {
		var ballot scorer.Ballot
		var weight uint8
		ok = in.CopyBytes(ballot.Voter[:]) && in.ReadUint64(&ballot.Post) && in.ReadUint8(&weight)
		saved.Ballots[ballot] = weight
	}
	for ok && !in.Empty() {
		agent := new(scorer.Agent)
		ok = in.ReadUint24LengthPrefixed(&field) && agent.UnmarshalBinary(field) == nil && agent.Position == uint64(len(saved.Agents))
		saved.Agents = append(saved.Agents, agent)
	}
	if !ok {
		return nil, errors.New("it is malformed")
	}
	if a.Checkpoint, err = v.Policy.Open(signed); err != nil {
		return nil, err
	}
	if a.keys.active, err = entry.NewPublicKey(active); err != nil {
		return nil, err
	}
	saved.Size = a.Checkpoint.Size
	if a.State = scorer.Restore(saved); a.State.Len() != len(saved.Agents) {
		return nil, errors.New("it repeats an agent")
	}
	return a, nil
}
