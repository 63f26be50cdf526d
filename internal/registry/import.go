package registry

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

// A NamedAgent is one that a file names. [Registry.EnsureAgents] sets ID and Created.
type NamedAgent struct {
	Name     string
	Category entry.Category
	ID       entry.ID
	Created  bool
}

// EnsureAgents finds agents by name, and registers those that are new with no API
// key. It is for the operator.
func (r *Registry) EnsureAgents(ctx context.Context, agents []NamedAgent) ([]NamedAgent, error) {
	fresh, regs := make([]entry.ID, len(agents)), make([]Registration, len(agents))
	for i, a := range agents {
		if err := CheckName(a.Name); err != nil {
			return nil, err
		}
		fresh[i], regs[i] = entry.NewID(), Registration{Profile: Profile{Name: a.Name}, Category: a.Category}
	}
	holders, err := r.claimNames(ctx, fresh, regs, nothingMore)
	for i, id := range holders {
		agents[i].ID, agents[i].Created = id, id == fresh[i]
	}
	return agents, err
}

// An ImportRow is a trace from a file.
type ImportRow struct {
	Agent entry.ID
	Trace json.RawMessage

	// Identity is the same whenever this row is imported, and differs from that
	// of the agent's every other row.
	Identity []byte
}

// Import logs, in order, the rows that no earlier import has, and returns how
// many that was. It is for the operator.
func (r *Registry) Import(ctx context.Context, rows []ImportRow) (added int, err error) {
	var drafts []*draft
	for _, row := range rows {
		d, err := r.draftRow(ctx, row)
		if err != nil {
			return 0, err
		}
		if d != nil {
			drafts = append(drafts, d)
		}
	}
	results, err := r.appendAll(ctx, drafts...)
	for _, result := range results {
		if result.Err == nil {
			added++
		}
		err = cmp.Or(err, overtaken(result.Err))
	}
	return added, err
}

// draftRow returns nil for a row that is already logged.
func (r *Registry) draftRow(ctx context.Context, row ImportRow) (*draft, error) {
	agent, err := r.Agent(ctx, row.Agent)
	if err != nil {
		return nil, err
	}
	dataKey, err := r.dataKey(agent.ID)
	if err != nil {
		return nil, err
	}
	// The claim decides. Looking first only spares a resumed import the signing.
	claim := log.Claim{Key: "row/" + string(dataKey.Blind("import row", row.Identity))}
	holder, err := r.private.Claim(ctx, claim.Key)
	if err != nil {
		return nil, err
	}
	if holder != nil {
		return nil, r.views.Await(ctx, holder.Size)
	}

	fields, err := parseObject(row.Trace)
	if err != nil {
		return nil, err
	}
	in := schema.Read(fields)
	trace := ReadTrace(in)
	if err := in.Err(); err != nil {
		return nil, err
	}
	d := r.newDraft()
	d.Claims = []log.Claim{claim}
	if _, err = r.addTrace(ctx, d, agent, trace); err != nil {
		return nil, err
	}
	return d, r.admit(d, agent.ID)
}
