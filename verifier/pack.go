package verifier

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/log/pack"
	"github.com/trustlog/trustlog/scorer"
)

// PackOptions are all optional.
type PackOptions struct {
	AuditOptions

	// Visit is shown each entry in the pack's scope, in order, once the whole log has been
	// replayed. Until the audit returns nil, what it was shown is not proved to be all.
	Visit func(PackEntry) error

	// TextProgress is told how many entries have been read for the second time.
	TextProgress func(done, total uint64)
}

// A PackEntry is an entry in a pack's scope.
type PackEntry struct {
	entry.Indexed

	// Text has been checked against the leaf. It is nil if the text was erased, or
	// if the audit was given none.
	Text *pack.Text

	// ErasedBy is the first entry that erased the text, or nil.
	ErasedBy *entry.Indexed
}

// A Pack is what the text of an audit pack was found to hold.
type Pack struct {
	// Header has the signature of Key, the log's signing key. It is not in the log.
	pack.Header
	Key *entry.PublicKey

	// Names has those of the agents in scope, unless they were erased.
	Names map[entry.ID]string

	// Of the entries in scope, Checked have their text and Erased a logged erasure.
	Checked, Erased uint64

	// Unerased counts those of Erased whose text the pack has all the same.
	Unerased uint64
}

// AuditPack is [Verifier.Audit] for an audit pack, whose text.jsonl is text. It then
// reads the entries again, beside the text. It checks that the log's key signed the
// scope for this checkpoint, that each line is the whole text of an entry in that scope,
// and that each such entry has a line or a logged erasure.
//
// The operator chooses the scope. Whether it is wide enough is for the caller to judge.
//
// If text is nil, so is the Pack, and Visit is shown the entries of a pack of the whole log.
func (v *Verifier) AuditPack(ctx context.Context, source Source, text io.Reader, options PackOptions) (*Audit, *Pack, error) {
	if options.Resume != nil {
		return nil, nil, errors.New("a pack can be checked only by an audit from the start")
	}
	w := &packWalk{options: options}
	var first *packLine
	if text != nil {
		// Read this line now, so that a file which is no pack's fails at once.
		w.lines = newPackLines(text)
		var err error
		first, err = w.readHeader()
		if err != nil {
			return nil, nil, err
		}
	}

	replaying := options.AuditOptions
	replaying.Observe = w.observe
	audit, err := v.Audit(ctx, source, replaying)
	if err != nil {
		return nil, nil, err
	}
	w.state = audit.State
	if first != nil {
		w.pack, err = openPack(audit, first)
		if err != nil {
			return nil, nil, err
		}
		w.scope = w.pack.Scope
	}
	if err := w.run(ctx, v.newReader(source, nil).treeOf(audit.Checkpoint)); err != nil {
		return nil, nil, err
	}
	return audit, w.pack, nil
}

// openPack checks a pack's first line against the audited log. Only the key that is in
// force will do, since a retired one may have been stolen.
func openPack(audit *Audit, first *packLine) (*Pack, error) {
	key := audit.keys.active
	header, err := pack.OpenHeader(key, first.members)
	if errors.Is(err, entry.ErrUnknown) {
		return nil, err
	}
	if err != nil {
		return nil, failed("pack's scope", "%v is not a scope that this log signed: %w", first, err)
	}
	signed := header.Checkpoint
	if signed != audit.Checkpoint.Checkpoint {
		return nil, failed("pack's scope", "%s is from another export: it was signed for %.100q at size %d with root %v, and the checkpoint is %v",
			pack.FileName, signed.Origin, signed.Size, signed.Root, audit.Checkpoint)
	}
	return &Pack{Header: header, Key: key, Names: make(map[entry.ID]string)}, nil
}

// A packWalk goes through the entries of an audited log and the lines of its text side
// by side. An erasure comes after what it erases, so this cannot be part of the replay.
type packWalk struct {
	options  PackOptions
	erasures entry.Erasures
	state    *scorer.State
	scope    pack.Scope

	// These are nil if there is no text.
	pack  *Pack
	lines *packLines

	// next is the first line that no entry has taken, or nil, and nextIndex its entry's.
	next      *packLine
	nextIndex uint64
}

func (w *packWalk) observe(index uint64, e *entry.Entry, effect scorer.Effect) {
	if !effect.Void {
		w.erasures.Add(entry.Indexed{Index: index, Entry: e})
	}
	if w.options.Observe != nil {
		w.options.Observe(index, e, effect)
	}
}

func (w *packWalk) readHeader() (*packLine, error) {
	first, err := w.lines.next()
	if err != nil {
		return nil, err
	}
	if first == nil {
		return nil, fmt.Errorf("%s is empty", pack.FileName)
	}
	// A pack that has lost its scope, or a part of it, is false. Another program's file is not.
	for _, name := range []string{"as_of", "verification_key_id", "salt"} {
		if _, present := first.members[name]; present {
			return first, nil
		}
	}
	return nil, fmt.Errorf("%s is not the text of an audit pack", pack.FileName)
}

func (w *packWalk) run(ctx context.Context, tree *servedTree) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel() // which ends the requests for later bundles
	if err := w.advance(); err != nil {
		return err
	}
	for start := uint64(0); start < tree.Size; {
		if err := ctx.Err(); err != nil {
			return err
		}
		b, err := tree.nextBundle(ctx, start)
		if err != nil {
			return err
		}
		for ; b.has(start); start++ {
			if err := w.take(start, b.leaf(start)); err != nil {
				return err
			}
		}
		if w.options.TextProgress != nil {
			w.options.TextProgress(start, tree.Size)
		}
	}
	if w.next != nil {
		return failed("pack's text", "%v is of entry %d, and the log has only %d", w.next, w.nextIndex, tree.Size)
	}
	return nil
}

// advance reads the next line, which must be of a later entry than the last.
func (w *packWalk) advance() error {
	if w.lines == nil {
		return nil
	}
	line, err := w.lines.next()
	if err != nil {
		return err
	}
	if line == nil {
		w.next = nil
		return nil
	}
	index, err := pack.IndexOf(line.members)
	if err != nil {
		return failed("pack's text", "%v: %w", line, err)
	}
	if w.next != nil && index <= w.nextIndex {
		return failed("pack's text", "repeated or moved: %v is of entry %d, and follows that of entry %d", line, index, w.nextIndex)
	}
	w.next = line
	w.nextIndex = index
	return nil
}

// take checks one entry against the next line.
func (w *packWalk) take(index uint64, leaf []byte) error {
	parsed, err := entry.Parse(leaf)
	if err != nil {
		return err
	}
	e := PackEntry{Indexed: entry.Indexed{Index: index, Entry: parsed}}
	hasLine := w.next != nil && w.nextIndex == index
	if !w.scope.Includes(parsed) {
		if hasLine {
			return failed("pack's text", "out of scope: %v is of entry %d, which the signed scope leaves out", w.next, index)
		}
		return nil
	}
	if by, erased := w.erasures.Of(e.Indexed); erased {
		e.ErasedBy = &by
	}
	if hasLine {
		e.Text, err = checkLine(e.Indexed, w.next.members)
		if err != nil {
			return failed("pack's text", "edited: %v is not the text of entry %d: %w", w.next, index, err)
		}
		if err := w.advance(); err != nil {
			return err
		}
	}
	if w.pack != nil {
		if err := w.count(&e); err != nil {
			return err
		}
	}
	if w.options.Visit == nil {
		return nil
	}
	return w.options.Visit(e)
}

// count accounts for an entry in the scope of a pack. It passes on no text that was erased.
func (w *packWalk) count(e *PackEntry) error {
	switch {
	case e.ErasedBy != nil:
		w.pack.Erased++
		if e.Text != nil {
			w.pack.Unerased++
			e.Text = nil
		}
		return nil
	case e.Text == nil:
		return failed("pack's text", "withheld or moved: the %v at entry %d is in scope, no entry erases it, and %s lacks its line at that place",
			e.Body.Kind(), e.Index, pack.FileName)
	}
	w.pack.Checked++
	// A second registration of an id is void, and names no one.
	if r, registers := e.Body.(*entry.Registration); registers && w.state.Agent(r.Agent).Registration == e.Index {
		w.pack.Names[r.Agent], _ = e.Text.Committed["name"].(string)
	}
	return nil
}

// checkLine returns the text in a line, if that is all that an entry's leaf hides.
func checkLine(e entry.Indexed, line entry.Object) (*pack.Text, error) {
	text, err := pack.DecodeLine(e, line)
	if err != nil {
		return nil, err
	}
	_, commitment, _ := entry.TextOf(e.Body)
	if !entry.Opens(commitment, text.Salt, text.Committed) {
		return nil, errors.New("the leaf commits to other text")
	}
	switch body := e.Body.(type) {
	case *entry.Trace:
		err = checkPackedTrace(body, e.Time, text)
	case *entry.Action:
		err = checkPackedAction(body, e.Time, text.Hashed)
	}
	if err != nil {
		return nil, err
	}
	return text, nil
}

func checkPackedTrace(trace *entry.Trace, at entry.Time, text *pack.Text) error {
	payload := trace.Payload(at)
	for name := range text.Hashed {
		if _, inLeaf := payload[name]; inLeaf || !entry.UnderTraceHash(name) {
			return fmt.Errorf("nothing proves its %.40q", name)
		}
	}
	maps.Copy(payload, text.Hashed)
	hash, err := entry.TraceHash(payload)
	if err != nil {
		return err
	}
	if hash != trace.Hash {
		return fmt.Errorf("the trace hashes to %v, but the leaf has %v", hash, trace.Hash)
	}
	disclosure, err := wholeDisclosure(text.Committed)
	if err != nil {
		return err
	}
	return disclosure.checkSecurity(trace.Security)
}

func checkPackedAction(action *entry.Action, at entry.Time, receipt entry.Object) error {
	digest, err := entry.DigestJSON(receipt)
	if err != nil {
		return err
	}
	if digest != action.Receipt {
		return fmt.Errorf("the receipt hashes to %v, but the leaf has %v", digest, action.Receipt)
	}
	return checkHas(receipt, action.Fixes(at))
}
