package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
)

// Disclose fetches a trace's receipt with parts of its private text: "all", a field
// such as "output_summary", or a step such as "tool_calls.2", counting from 0.
//
// It waits for witnesses and checks the file as [Client.Receipt] does. The text is
// then in Proof.Disclosure. Whoever is given the File can read and check those parts.
func (c *Client) Disclose(ctx context.Context, traceHash string, parts ...string) (*Receipt, error) {
	hash, err := entry.ParseDigest(traceHash)
	if err != nil {
		return nil, err
	}
	if len(parts) == 0 {
		return nil, errors.New(`name the parts to disclose, or "all"`)
	}
	list := strings.Join(parts, ",")
	query := url.Values{"disclose": {list}}
	if c.waitQuery() != "" {
		query.Set("wait", "witnessed")
	}
	r := request{path: "/log/receipts/" + hash.String() + "?" + query.Encode()}
	receipt, err := c.obtain(ctx, r, entry.Object{"trace_hash": hash.String()})
	if err != nil {
		return receipt, err
	}
	receipt.TraceHash = hash.String()
	return receipt, receipt.checkDiscloses(list)
}

// checkDiscloses refuses a reply that is valid, but shows less than was asked for.
func (r *Receipt) checkDiscloses(list string) error {
	var file struct{ Disclosure map[string]json.RawMessage }
	err := json.Unmarshal(r.File, &file)
	if err != nil || file.Disclosure == nil || r.Proof != nil && r.Proof.Disclosure == nil {
		return errors.New("the server disclosed nothing; it may be an older trustlog")
	}
	if r.Proof == nil {
		return nil
	}
	for part := range strings.SplitSeq(list, ",") {
		if !r.Proof.Disclosure.Shows(strings.TrimSpace(part)) {
			return fmt.Errorf("the server's disclosure does not show %.40q", part)
		}
	}
	return nil
}
