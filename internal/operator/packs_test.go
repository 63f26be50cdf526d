package operator

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/export"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/packs"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

// A packer writes packs of a log that has the agents Ada and Bob.
type packer struct {
	*Conn
	t   *testing.T
	dir string
}

func newPacker(t *testing.T) *packer {
	conn := Must(Connect(t.Context(), node.Config{Dir: t.TempDir(), Create: &node.Genesis{Rules: scorer.DefaultRules(entry.Standard)}}))
	t.Cleanup(func() { OK(t, conn.Close()) })
	Must(EnsureAgents.Do(t.Context(), conn, []agents.Named{{Name: "Ada"}, {Name: "Bob"}}))
	return &packer{Conn: conn, t: t, dir: t.TempDir()}
}

func (p *packer) head() Head { return Must(Publish.Do(p.t.Context(), p.Conn, None{})) }

func (p *packer) erase(name string) {
	Must(p.local.Agents.Remove(p.t.Context(), Must(p.local.Agents.Find(p.t.Context(), name)), true))
}

// write calls meanwhile once the text has been read, but before the pack is whole.
func (p *packer) write(head Head, meanwhile func(), names ...string) error {
	ctx := p.t.Context()
	plan := Must(PlanPack.Do(ctx, p.Conn, packs.Request{Tree: head.Tree, Agents: names}))
	return Must(export.ParsePack(p.dir)).Write(ctx, p.Conn, head.Note, nil, func(w io.Writer) error {
		_, err := p.WritePack(ctx, plan, w, func(uint64, uint64) { meanwhile() })
		return err
	})
}

func (p *packer) audit() (*verifier.Pack, error) {
	v := &verifier.Verifier{Policy: Must(verifier.ParsePolicy([]byte(p.local.Policy())))}
	var text io.Reader
	if data, err := os.ReadFile(filepath.Join(p.dir, "text.jsonl")); err == nil {
		text = bytes.NewReader(data)
	}
	_, found, err := v.AuditPack(p.t.Context(), ReadFiles(p.dir), text, verifier.PackOptions{})
	return found, err
}

func nothing() {}

func TestAnErasureWhileAPackIsWrittenLeavesNoText(t *testing.T) {
	t.Parallel()
	p := newPacker(t)
	OK(t, p.write(p.head(), nothing))

	err := p.write(p.head(), func() {
		_, err := p.audit()
		Fails(t, err, "checkpoint") // which is all that a crash here would leave an auditor
		p.erase("Ada")
	})
	Equal(t, "overtaken", errors.Is(err, ErrOvertaken), true)
	for name, data := range ReadFiles(p.dir) {
		Equal(t, name+" has text", bytes.Contains(data, []byte(`"Ada"`)), false)
	}

	OK(t, p.write(p.head(), nothing))
	Equal(t, "erased entries", Must(p.audit()).Erased, 1)
}

// The witnesses' checkpoint can be older than a new agent, an erasure and a new key.
func TestAPackOfAnOlderCheckpointIsValidOrRefused(t *testing.T) {
	t.Parallel()
	p := newPacker(t)
	old := p.head()
	late := Must(EnsureAgents.Do(t.Context(), p.Conn, []agents.Named{{Name: "Cy"}}))[0]
	registered := p.local.Now()
	p.erase("Bob")
	Must(RotateKey.Do(t.Context(), p.Conn, None{}))

	Equal(t, "with Bob, overtaken", errors.Is(p.write(old, nothing), ErrOvertaken), true)
	_, err := PlanPack.Do(t.Context(), p.Conn, packs.Request{Tree: old.Tree, Agents: []string{late.ID.String()}})
	Fails(t, err, "have not cosigned the registration")

	OK(t, p.write(old, nothing, "Ada"))
	found := Must(p.audit())
	Equal(t, "checked entries", found.Checked, 1)
	Equal(t, "it ends before what it leaves out", found.AsOf <= registered, true)
}
