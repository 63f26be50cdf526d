package logapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/internal/traces"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

type treeProof struct {
	Hashes []log.Hash `json:"hashes"`
}

func (f face) inclusion(r *rest.Request) (any, error) {
	return f.proveInTree(r, "index", "size", (*log.Snapshot).InclusionProof)
}

func (f face) consistency(r *rest.Request) (any, error) {
	return f.proveInTree(r, "from", "to", (*log.Snapshot).ConsistencyProof)
}

// A prover makes one kind of proof about a position in a tree.
type prover func(tree *log.Snapshot, ctx context.Context, position uint64) ([]log.Hash, error)

// proveInTree reads a position and a tree's size from the query, under the given
// names, and makes a proof about that position in that tree.
func (f face) proveInTree(r *rest.Request, positionName, sizeName string, prove prover) (any, error) {
	query := r.Query(positionName, sizeName)
	position := query.Int(positionName, 0, schema.MaxInt)
	size := query.Int(sizeName, 0, schema.MaxInt)
	if err := query.Err(); err != nil {
		return nil, err
	}
	tree, err := f.registry.Head().Prefix(r.Context(), uint64(size))
	if err != nil {
		return nil, proofError(err)
	}
	hashes, err := prove(tree, r.Context(), uint64(position))
	if err != nil {
		return nil, proofError(err)
	}
	return treeProof{Hashes: hashes}, nil
}

// proofError blames the request for a position or size that is outside the tree.
func proofError(err error) error {
	if errors.Is(err, log.ErrRange) {
		return rest.Errorf(http.StatusBadRequest, "%v", err)
	}
	return fmt.Errorf("reading the hashes of a proof: %w", err)
}

func (f face) receipt(r *rest.Request) (any, error) {
	trace, head, err := f.findTrace(r)
	if err != nil {
		return nil, err
	}
	return f.registry.Traces.Receipt(r.Context(), trace, head)
}

// findTrace returns the trace that a request names, and the head to prove it under.
func (f face) findTrace(r *rest.Request) (*traces.Logged, registry.Head, error) {
	wait, err := r.WaitsForWitnesses()
	if err != nil {
		return nil, registry.Head{}, err
	}
	trace, err := f.registry.Traces.Find(r.Context(), r.Var("hash"))
	if err != nil {
		return nil, registry.Head{}, err
	}
	if wait {
		return trace, f.registry.AwaitWitnesses(r.Context(), trace.Index), nil
	}
	return trace, f.registry.HeadFor(trace.Index), nil
}

func (f face) token(r *rest.Request) (any, error) {
	token, err := entry.ParseDigest(r.Var("hash"))
	if err != nil {
		return nil, rest.Errorf(http.StatusBadRequest, "%v", err)
	}
	query := r.Query()
	wantGrant := query.OneOf("kind", "grant") != ""
	if err := query.Err(); err != nil {
		return nil, err
	}
	wait, err := r.WaitsForWitnesses()
	if err != nil {
		return nil, err
	}
	return f.registry.Tokens.Prove(r.Context(), token, wantGrant, wait)
}
