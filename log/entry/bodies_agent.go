package entry

// An Endorsement is one agent vouching for another.
type Endorsement struct {
	Endorser, Target ID
	Context          Digest // a commitment, to text of the endorser's
}

// Kind returns [KindEndorsement].
func (*Endorsement) Kind() Kind { return KindEndorsement }

func (e *Endorsement) fields(c *codec) {
	c.bytes(e.Endorser[:])
	c.bytes(e.Target[:])
	c.bytes(e.Context[:])
}

// A Review is the operator clearing an agent's critical flags.
type Review struct {
	Agent ID
	Note  Digest // a commitment
}

// Kind returns [KindReview].
func (*Review) Kind() Kind { return KindReview }

func (r *Review) fields(c *codec) {
	c.bytes(r.Agent[:])
	c.bytes(r.Note[:])
}

// A Deletion closes an agent's record. Erased says that its text goes too.
type Deletion struct {
	Agent  ID
	Erased bool
}

// Kind returns [KindDeletion].
func (*Deletion) Kind() Kind { return KindDeletion }

func (d *Deletion) fields(c *codec) {
	c.bytes(d.Agent[:])
	c.flags(&d.Erased)
}
