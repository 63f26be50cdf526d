package actions

import (
	"context"
	"slices"
	"time"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/alerts"
	"github.com/trustlog/trustlog/internal/ledger"
	"github.com/trustlog/trustlog/log/entry"
)

// A Proof is all that proves an action receipt offline.
type Proof struct {
	Receipt   entry.Object     `json:"receipt"`
	PublicKey string           `json:"public_key"`
	Log       ledger.Inclusion `json:"log"`

	// MerkleProof is GARL's form of proof. It is always null, since Log replaces it.
	MerkleProof any `json:"merkle_proof"`
}

// Prove returns an action's receipt, with its proof.
func (s *Service) Prove(ctx context.Context, a *Action) (Proof, error) {
	envelope, err := s.Envelope(a)
	if err != nil {
		return Proof{}, err
	}
	inclusion, err := s.ledger.InclusionOf(ctx, a.Index)
	if err != nil {
		return Proof{}, err
	}
	return Proof{
		Receipt:   envelope,
		PublicKey: s.ledger.Key(a.Entry.KeyHash).Hex(),
		Log:       inclusion,
	}, nil
}

// EvidencePack is [Service.Prove] with the receipt's tokens and the
// alerts around it, signed as a whole. It holds no token that could be used, unless
// the caller is that token's subject.
//
// GARL's verifier fails a link of capability_chain that lacks its token, but only
// warns of an empty chain. So with apart, such links are under another key.
func (s *Service) EvidencePack(ctx context.Context, caller access.Caller, a *Action, apart bool) (entry.Object, error) {
	proof, err := s.Prove(ctx, a)
	if err != nil {
		return nil, err
	}
	// On a private log every caller shows a key, so that is no sign of wanting the tokens.
	if apart || caller.Mode == access.Private {
		caller = access.Caller{}
	}
	chain, err := s.chainOf(ctx, caller, a)
	if err != nil {
		return nil, err
	}
	var envelopes []entry.Object
	indexes, err := s.ledger.Since(ctx, s.views.Entries(a.Agent, entry.KindAlert), a.Entry.Time.Add(-24*time.Hour), maxScanned)
	if err != nil {
		return nil, err
	}
	for _, index := range slices.Backward(indexes) {
		alert, err := s.alerts.At(ctx, index)
		if err != nil {
			return nil, err
		}
		if alert.Time > a.Entry.Time.Add(24*time.Hour) || len(envelopes) == alerts.MaxAtOnce {
			break
		}
		envelopes = append(envelopes, alert.Envelope)
	}
	pack := entry.Object{
		"receipt":          proof.Receipt,
		"public_key":       proof.PublicKey,
		"log":              proof.Log,
		"merkle_proof":     proof.MerkleProof,
		"version":          "garl/evidence-pack/v0.1",
		"generated_at":     s.ledger.Now().Zulu(),
		"issuer":           s.ledger.URL(),
		"capability_chain": chain.links,
		"session_alerts":   envelopes,
		"key_registry":     s.ledger.KeyRegistry(),
		"anchor":           nil,
		"retention":        entry.Object{"policy": "The log is permanent. Text is kept until it is erased.", "exported_by": nil},
		"verification": entry.Object{"offline_steps": []string{
			"Get this log's policy from a source that you trust.",
			"Run trustlog-verify receipt --policy POLICY FILE, which proves the receipt to be in the log.",
			"The tokens and alerts rest on this pack's own signature; each token's proof is at /api/v1/log/tokens/{token_hash}.",
		}},
	}
	if apart && !chain.hasTokens {
		pack["capability_chain"] = []entry.Object{}
		pack["capability_grants"] = chain.links
	}
	if chain.usable {
		pack["warning"] = "Each jwt_form is a token that may still be used. To hand a pack on, fetch it with ?chain=apart."
	}
	key, keyProof, err := s.ledger.ProvedKey(ctx)
	if err != nil {
		return nil, err
	}
	if key.Public().Hash() != a.Entry.KeyHash {
		pack["key_log"] = keyProof // the receipt's leaf names an earlier key
	}
	return entry.SignEnvelope(key, pack)
}

// A packedChain is the grants that an action rests on, as a pack has them.
type packedChain struct {
	links     []entry.Object
	hasTokens bool // each link has its token
	usable    bool // and one of those has not lapsed
}

func (s *Service) chainOf(ctx context.Context, caller access.Caller, a *Action) (packedChain, error) {
	if a.logged == nil {
		return packedChain{}, nil
	}
	grants, err := s.tokens.Chain(ctx, a.logged.Token)
	if err != nil {
		return packedChain{}, err
	}
	tokens, err := s.tokens.Show(caller, grants)
	if err != nil {
		return packedChain{}, err
	}
	chain := packedChain{hasTokens: tokens != nil}
	for i, g := range grants {
		link := g.Object()
		if chain.hasTokens {
			link["jwt_form"] = tokens[i]
			chain.usable = chain.usable || !s.tokens.HasLapsed(g)
		}
		chain.links = append(chain.links, link)
	}
	return chain, nil
}
