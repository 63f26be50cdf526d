package witness

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-retryablehttp"
	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/retry"
	"github.com/trustlog/trustlog/verifier"
)

// requestTimeout bounds one round with one witness, retries included.
const requestTimeout = 10 * time.Second

func retrying(inner *http.Client) *retryablehttp.Client {
	direct := *inner
	direct.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return retry.Client(&direct, 2, 100*time.Millisecond, time.Second)
}

// A client speaks to one witness, and believes nothing that it cannot verify.
// One goroutine uses it.
type client struct {
	verifier.Witness
	http   *retryablehttp.Client
	prefix *url.URL

	// size is what the witness is thought to hold. A 409 corrects it.
	size uint64
}

// A conflict is a witness's claim to have seen a history that head lacks.
type conflict string

func (c conflict) Error() string { return string(c) }

// cosign asks for a cosignature on head.
func (c *client) cosign(ctx context.Context, head *log.Head) (note.Signature, error) {
	// A repeat after a lost reply meets one 409, and a restart another.
	for range 3 {
		proof, err := head.ConsistencyProof(ctx, c.size)
		if err != nil {
			return note.Signature{}, err
		}
		status, reply, err := c.do(ctx, http.MethodPost, "add-checkpoint", request{c.size, proof, head.Note}.encode())
		switch {
		case err != nil:
			return note.Signature{}, err
		case status == http.StatusOK:
			return c.findCosignature(head.Note, reply)
		case status == http.StatusUnprocessableEntity:
			return note.Signature{}, conflict(fmt.Sprintf("it holds another history at size %d", c.size))
		case status != http.StatusConflict:
			return note.Signature{}, fmt.Errorf("it answered %d: %.100q", status, bytes.TrimSpace(reply))
		}
		size, err := log.ParseSize(strings.TrimSuffix(string(reply), "\n"))
		if err != nil {
			return note.Signature{}, fmt.Errorf("its 409: %w", err)
		}
		if size > head.Tree().Size {
			return note.Signature{}, conflict(fmt.Sprintf("it holds size %d, and this log has %d", size, head.Tree().Size))
		}
		c.size = size
	}
	return note.Signature{}, errors.New("it keeps changing the size that it holds")
}

// findCosignature takes the reply a line at a time, so that junk beside a valid
// line costs nothing and is never kept.
func (c *client) findCosignature(signed, reply []byte) (note.Signature, error) {
	for line := range bytes.Lines(reply) {
		opened, err := note.Open(slices.Concat(signed, line), note.VerifierList(c.Verifier))
		if err != nil {
			continue
		}
		signature := opened.Sigs[0]
		// Verifiers refuse all but the one spelling.
		if _, err := base64.StdEncoding.Strict().DecodeString(signature.Base64); err == nil {
			return signature, nil
		}
	}
	return note.Signature{}, errors.New("its reply has no valid cosignature under the policy's key")
}

// latest returns the checkpoint that the witness shows to monitors, if it does.
func (c *client) latest(ctx context.Context, origin string) []byte {
	status, reply, err := c.do(ctx, http.MethodGet, originHash(origin)+"/checkpoint", nil)
	if err != nil || status != http.StatusOK {
		return nil
	}
	return reply
}

func (c *client) do(ctx context.Context, method, path string, body []byte) (status int, reply []byte, err error) {
	request, err := retryablehttp.NewRequestWithContext(ctx, method, c.prefix.JoinPath(path).String(), body)
	var response *http.Response
	if err == nil {
		response, err = c.http.Do(request)
	}
	if err != nil {
		return 0, nil, retry.WithoutURL(err)
	}
	defer response.Body.Close()
	reply, err = io.ReadAll(io.LimitReader(response.Body, maxMessage))
	return response.StatusCode, reply, err
}
