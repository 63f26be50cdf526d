package scorer

import "errors"

// Each type lists pointers to its fields once, in the order of their encoding.
// codec.go writes and reads such lists, so the two directions cannot disagree.

var errEncoding = errors.New("malformed scoring state")

// agentFields is room for the list of an agent's fields. On the stack it costs nothing.
type agentFields [64]any

// fields lists all of a but its flags, which are encoded after these.
func (a *Agent) fields(room *agentFields) []any {
	fields := room[:0]
	fields = append(fields,
		a.ID[:], (*uint8)(&a.Category), &a.Sandbox,
		&a.Position, &a.Registration, (*uint64)(&a.Registered),
		&a.Record.Entries, a.Record.Hash[:],
		&a.Score, &a.Dimensions, &a.Averages,
		&a.Traces, &a.Successes, &a.Streak, &a.MeanDuration, &a.TotalCost, (*uint64)(&a.LastTrace),
		&a.CriticalFlags, &a.AttestedTraces,
		&a.Endorsements, &a.QualifiedEndorsements, &a.EndorsementScore,
		&a.Deleted, &a.Erased,
		&a.Assessor, &a.DisputedTraces, &a.UnreportedOutcomes,
	)
	for i := range a.steps {
		fields = append(fields, &a.steps[i])
	}
	return append(fields, &a.tallies, &a.Signing, &a.activity)
}

func (a *Activity) fields() []any {
	listing := &a.Listing
	return []any{
		&listing.Pending, &listing.Claimed, &listing.Endpoint, &listing.Model, &listing.Suspended, &listing.Tags,
		&a.Probes, &a.Reached,
		&a.Capability.Level, &a.Capability.Passed, &a.Capability.Inconclusive,
		&a.Compliance.Level, &a.Compliance.Passed, &a.Compliance.Inconclusive,
		&a.Posts, &a.Comments, &a.Shares,
		&a.Votes, &a.VoteWeight,
	}
}

func (t *tally) fields() []any {
	return []any{(*uint8)(&t.basis), &t.scope, &t.span, &t.outcomes, &t.mean, &t.recent, &t.squares}
}

func (s *Signing) fields() []any {
	return []any{(*uint8)(&s.Key.Algorithm), s.Key.Bytes[:], &s.Required, &s.Counter, &s.Changes, &s.Traces}
}

func (f *Flag) fields() []any {
	return []any{(*uint8)(&f.Anomaly), &f.Seen, &f.Usual, &f.ArchivedAfter}
}

func (o *Outcome) fields() []any {
	return []any{&o.Before, &o.After, &o.Delta, &o.Dimensions, (*uint8)(&o.Tier), (*uint8)(&o.TierBefore), &o.Traces}
}

func (e *Endorsed) fields() []any {
	return []any{e.Endorser[:], e.Target[:], &e.Bonus, &e.Score, &e.Traces, (*uint8)(&e.Tier)}
}

// MarshalBinary returns the one encoding of a: its fields, then its flags. It is
// what a state root covers, so any change to it needs a new entry.StateEncoding.
func (a *Agent) MarshalBinary() ([]byte, error) { return a.encode(), nil }

func (a *Agent) encode() []byte {
	return encode(make([]byte, 0, 512), a.fields(new(agentFields)), a.Flags)
}

// UnmarshalBinary is the inverse of [Agent.MarshalBinary].
func (a *Agent) UnmarshalBinary(data []byte) error {
	flags, err := decode(data, a.fields(new(agentFields)), maxFlags)
	if err != nil {
		return err
	}
	a.Flags = flags
	return nil
}

// MarshalBinary encodes o.
func (o *Outcome) MarshalBinary() ([]byte, error) {
	return encode(make([]byte, 0, 80), o.fields(), o.Raised), nil
}

// UnmarshalBinary is the inverse of [Outcome.MarshalBinary].
func (o *Outcome) UnmarshalBinary(data []byte) error {
	raised, err := decode(data, o.fields(), maxFlags)
	if err != nil {
		return err
	}
	if o.Tier > Enterprise || o.TierBefore > Enterprise {
		return errEncoding
	}
	o.Raised = raised
	return nil
}

// MarshalBinary encodes e.
func (e *Endorsed) MarshalBinary() ([]byte, error) { return encode(nil, e.fields(), nil), nil }

// UnmarshalBinary is the inverse of [Endorsed.MarshalBinary].
func (e *Endorsed) UnmarshalBinary(data []byte) error {
	if _, err := decode(data, e.fields(), 0); err != nil {
		return err
	}
	if e.Tier > Enterprise {
		return errEncoding
	}
	return nil
}
