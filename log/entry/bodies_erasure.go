package entry

// An Erasure records that the operator destroys some text: one trace's, or all
// that came before a point. [Erases] says exactly which.
type Erasure struct {
	// Agent and Trace name one trace, by its index. Both are zero if Before is set.
	Agent ID
	Trace uint64

	// Before is the index of the first entry that is still within the log's
	// retention period. It is zero if Trace is set.
	Before uint64
}

// Kind returns [KindErasure].
func (*Erasure) Kind() Kind { return KindErasure }

// Cites implements [Citing].
func (e *Erasure) Cites() uint64 { return e.Trace }

// Describes implements [Citing].
func (e *Erasure) Describes(cited Body) bool {
	t, isTrace := cited.(*Trace)
	return isTrace && t.Agent == e.Agent
}

func (e *Erasure) fields(c *codec) {
	c.bytes(e.Agent[:])
	c.uint64(&e.Trace)
	c.uint64(&e.Before)
	c.require((e.Trace == 0) != (e.Before == 0), "it must name either a trace or a point")
	c.require(e.Trace != 0 || e.Agent == ID{}, "it names an agent but no trace")
}
