package registry

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	tokenType      = "garl-cap-v0.1"
	tokenAlgorithm = "ES256K"
	maxTokenBytes  = 16 << 10
)

// A token is a header, claims and a signature, each in base64url, joined by
// dots. Only its hash is ever logged or stored.
var tokenEncoding = base64.RawURLEncoding.Strict()

func tokenHash(token string) entry.Digest { return sha256.Sum256([]byte(token)) }

func signToken(key *entry.PrivateKey, claims entry.Object) (string, error) {
	var segments []string
	for _, part := range []entry.Object{{"alg": tokenAlgorithm, "kid": key.Public().ID(), "typ": tokenType}, claims} {
		encoded, err := entry.CanonicalJSON(part)
		if err != nil {
			return "", err
		}
		segments = append(segments, tokenEncoding.EncodeToString(encoded))
	}
	signed := strings.Join(segments, ".")
	signature := key.Sign(sha256.Sum256([]byte(signed)))
	return signed + "." + tokenEncoding.EncodeToString(signature[:]), nil
}

// openToken returns the claims of a token that one of keys signed.
func openToken(token string, keys []Key) (entry.Object, error) {
	segments := strings.SplitN(token, ".", 4)
	if len(segments) != 3 {
		return nil, errors.New("a token has three segments")
	}
	var raw [3][]byte
	for i, segment := range segments {
		var err error
		if raw[i], err = tokenEncoding.DecodeString(segment); err != nil {
			return nil, errors.New("a segment is not base64url")
		}
	}
	header, err := parseObject(raw[0])
	if err != nil || header["typ"] != tokenType || header["alg"] != tokenAlgorithm {
		return nil, errors.New("the header is not that of a " + tokenType + " token under " + tokenAlgorithm)
	}
	i := slices.IndexFunc(keys, func(k Key) bool { return header["kid"] == k.Hash.KeyID() })
	if i < 0 {
		return nil, errors.New("its key is not one of this log's")
	}
	key, err := entry.NewPublicKey(keys[i].Public)
	if err != nil || len(raw[2]) != len(entry.Signature{}) ||
		!key.Verify(sha256.Sum256([]byte(segments[0]+"."+segments[1])), entry.Signature(raw[2])) {
		return nil, errors.New("its signature is not valid")
	}
	return parseObject(raw[1])
}

// A Capability is what a token allows.
type Capability struct {
	Scope      string
	SideEffect entry.SideEffect
	Merchants  []string // sorted; empty for any
	Caveats    []any    // never interpreted

	// SpendLimit is nil for none. It is a number as it was spelled.
	SpendLimit any
	dollars    float64
}

// readCapability reads the fields that a request and a token's claims share.
func readCapability(in *schema.Reader, scopeField string) Capability {
	c := Capability{
		Scope: in.String(scopeField, 500), Merchants: in.Strings("merchant_allowlist", 100, 200),
		Caveats: in.Items("caveats", 100), dollars: in.Float("spend_limit_usd", 0, entry.MaxCost),
	}
	c.SideEffect, _ = entry.ParseSideEffect(in.String("side_effect_class", 100))
	slices.Sort(c.Merchants)
	c.Merchants = slices.Compact(c.Merchants)
	if c.SpendLimit = in.Raw("spend_limit_usd"); c.SpendLimit != nil {
		if _, isText := c.SpendLimit.(string); isText {
			c.SpendLimit = c.dollars
		}
	}
	return c
}

// widens says how c allows more than parent, or returns "".
func (c Capability) widens(parent Capability) string {
	switch {
	case c.SideEffect > parent.SideEffect:
		return "its side effect class is stronger"
	case parent.SpendLimit != nil && (c.SpendLimit == nil || c.dollars > parent.dollars):
		return "its spend limit is missing or higher"
	case len(parent.Merchants) > 0 && (len(c.Merchants) == 0 || !subset(c.Merchants, parent.Merchants)):
		return "its merchants are not among the parent's"
	case !covers(parent.Scope, c.Scope):
		return "its scope is wider"
	case !subset(canonicalEach(parent.Caveats), canonicalEach(c.Caveats)):
		return "it drops a caveat"
	}
	return ""
}

// covers reports whether scope is within outer: payment:* covers payment:a:b.
func covers(outer, scope string) bool {
	outers, inners := strings.Split(outer, ":"), strings.Split(scope, ":")
	return len(inners) >= len(outers) &&
		slices.EqualFunc(outers, inners[:len(outers)], func(o, i string) bool { return o == "*" || o == i })
}

func subset(some, all []string) bool {
	return !slices.ContainsFunc(some, func(s string) bool { return !slices.Contains(all, s) })
}

func canonicalEach(values []any) (texts []string) {
	for _, value := range values {
		text, _ := entry.CanonicalJSON(value) // what was parsed always encodes
		texts = append(texts, string(text))
	}
	return texts
}
