package scorer

import (
	"encoding/binary"
	"errors"
	"math"

	"golang.org/x/crypto/cryptobyte"

	"github.com/trustlog/trustlog/log/entry"
)

var errEncoding = errors.New("malformed scoring state")

// fields lists all but a's flags, in the order of their encoding.
func (a *Agent) fields() []any {
	fields := []any{
		a.ID[:], (*uint8)(&a.Category), &a.Sandbox, &a.Position, &a.Registration, (*uint64)(&a.Registered),
		&a.Record.Entries, a.Record.Hash[:],
		&a.Score, &a.Dimensions, &a.Averages,
		&a.Traces, &a.Successes, &a.Streak, &a.MeanDuration, &a.TotalCost, (*uint64)(&a.LastTrace),
		&a.CriticalFlags, &a.AttestedTraces, &a.Endorsements, &a.QualifiedEndorsements, &a.EndorsementScore,
		&a.Deleted, &a.Erased, &a.Assessor, &a.DisputedTraces, &a.UnreportedOutcomes,
	}
	for i := range a.steps {
		fields = append(fields, &a.steps[i])
	}
	return append(fields, &a.tallies, &a.Signing, &a.activity)
}

func (y *Activity) fields() []any {
	l, c, p := &y.Listing, &y.Capability, &y.Compliance
	return []any{
		&l.Pending, &l.Claimed, &l.Endpoint, &l.Model, &l.Suspended, &l.Tags, &y.Probes, &y.Reached,
		&c.Level, &c.Passed, &c.Inconclusive, &p.Level, &p.Passed, &p.Inconclusive, &y.Posts, &y.Comments, &y.Shares, &y.Votes, &y.VoteWeight,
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
// what a state root covers, so any change to it is a new [entry.StateEncoding].
func (a *Agent) MarshalBinary() ([]byte, error) { return a.encode(), nil }

func (a *Agent) encode() []byte { return encode(make([]byte, 0, 512), a.fields(), a.Flags) }

// UnmarshalBinary is the inverse of [Agent.MarshalBinary].
func (a *Agent) UnmarshalBinary(data []byte) (err error) {
	a.Flags, err = decode(data, a.fields(), maxFlags)
	return err
}

// MarshalBinary encodes o.
func (o *Outcome) MarshalBinary() ([]byte, error) {
	return encode(make([]byte, 0, 80), o.fields(), o.Raised), nil
}

// UnmarshalBinary is the inverse of [Outcome.MarshalBinary].
func (o *Outcome) UnmarshalBinary(data []byte) (err error) {
	if o.Raised, err = decode(data, o.fields(), maxFlags); max(o.Tier, o.TierBefore) > Enterprise {
		return errEncoding
	}
	return err
}

// MarshalBinary encodes e.
func (e *Endorsed) MarshalBinary() ([]byte, error) { return encode(nil, e.fields(), nil), nil }

// UnmarshalBinary is the inverse of [Endorsed.MarshalBinary].
func (e *Endorsed) UnmarshalBinary(data []byte) error {
	if _, err := decode(data, e.fields(), 0); err != nil || e.Tier > Enterprise {
		return errEncoding
	}
	return nil
}

func encode(out []byte, fields []any, flags []Flag) []byte {
	out = appendFields(out, fields)
	for i := range flags {
		out = appendFields(out, flags[i].fields())
	}
	return out
}

func decode(in cryptobyte.String, fields []any, mostFlags int) (flags []Flag, err error) {
	ok := readFields(&in, fields)
	for ok && !in.Empty() {
		var f Flag
		ok = len(flags) < mostFlags && readFields(&in, f.fields()) && f.Anomaly <= CostSpike
		flags = append(flags, f)
	}
	if !ok {
		return nil, errEncoding
	}
	return flags, nil
}

func appendFields(out []byte, fields []any) []byte {
	for _, field := range fields {
		switch v := field.(type) {
		case []byte:
			out = append(out, v...)
		case *uint8:
			out = append(out, *v)
		case *bool:
			if out = append(out, 0); *v {
				out[len(out)-1] = 1
			}
		case *int32:
			out = binary.BigEndian.AppendUint32(out, uint32(*v))
		case *uint64:
			out = binary.BigEndian.AppendUint64(out, *v)
		case *float64:
			out = binary.BigEndian.AppendUint64(out, math.Float64bits(*v))
		case *Dimensions:
			for _, score := range v.each() {
				out = appendFields(out, []any{score})
			}
		case *[]tally:
			out = append(out, uint8(len(*v)))
			for i := range *v {
				out = appendFields(out, (*v)[i].fields())
			}
		case **Signing:
			if out = appendFields(out, []any{new(*v != nil)}); *v != nil {
				out = appendFields(out, (*v).fields())
			}
		case **Activity:
			if out = appendFields(out, []any{new(*v != nil)}); *v != nil {
				out = appendFields(out, (*v).fields())
			}
		default:
			panic("scorer: a field has no encoding")
		}
	}
	return out
}

func readFields(in *cryptobyte.String, fields []any) bool {
	for _, field := range fields {
		if !readField(in, field) {
			return false
		}
	}
	return true
}

func readField(in *cryptobyte.String, field any) (ok bool) {
	switch v := field.(type) {
	case []byte:
		return in.CopyBytes(v)
	case *uint8:
		return in.ReadUint8(v)
	case *bool:
		var b uint8
		ok = in.ReadUint8(&b) && b <= 1
		*v = b == 1
	case *int32:
		var bits uint32
		ok = in.ReadUint32(&bits)
		*v = int32(bits)
	case *uint64:
		return in.ReadUint64(v)
	case *float64:
		var bits uint64
		ok = in.ReadUint64(&bits)
		*v = math.Float64frombits(bits)
		return ok && !math.IsNaN(*v) && !math.IsInf(*v, 0)
	case *Dimensions:
		return readFields(in, []any{&v.Reliability, &v.Security, &v.Speed, &v.CostEfficiency, &v.Consistency})
	case *[]tally:
		return readTallies(in, v)
	case **Signing:
		var present bool
		if *v, ok = nil, readField(in, &present); ok && present {
			*v = new(Signing)
			return readFields(in, (*v).fields()) && (*v).Key.Algorithm <= entry.Ed25519
		}
	case **Activity:
		var present bool
		if *v, ok = nil, readField(in, &present); ok && present {
			*v = new(Activity)
			return readFields(in, (*v).fields())
		}
	default:
		panic("scorer: a field has no encoding")
	}
	return ok
}

// readTallies takes only those from which a forecast is a number.
func readTallies(in *cryptobyte.String, tallies *[]tally) bool {
	var count uint8
	if *tallies = nil; !in.ReadUint8(&count) || int(count) > maxTallies {
		return false
	}
	for i := range int(count) {
		var t tally
		ok := readFields(in, t.fields()) && t.basis <= Confirmed && t.scope <= anyCategory && t.span <= longSpan &&
			t.mean >= 0 && t.mean <= 1 && t.squares >= 1.0/(2*longSpan)
		if !ok || i > 0 && (*tallies)[i-1].compare(t) >= 0 {
			return false
		}
		*tallies = append(*tallies, t)
	}
	return true
}
