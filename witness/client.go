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
	"strconv"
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

// A client speaks to one witness, and believes nothing that it cannot verify.
// Its errors never quote the URL, which may hold a secret. One goroutine uses it.
type client struct {
	verifier.Witness
	http   *retryablehttp.Client
	prefix *url.URL

	// size is what the witness is thought to hold. A 409 corrects it.
	size uint64

	// rest is its last wish to be left alone.
	rest retry.Later
}

// newClient returns a client that follows no redirects.
func newClient(w verifier.Witness, inner *http.Client) (*client, error) {
	prefix, err := url.Parse(w.URL)
	if err != nil || prefix.Host == "" || prefix.Scheme != "http" && prefix.Scheme != "https" {
		return nil, fmt.Errorf("the witness %s needs an http or https URL after its key", w.Name)
	}
	direct := *inner
	direct.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	retrying := retry.Client(&direct, 2, 100*time.Millisecond, time.Second)
	retrying.CheckRetry = triesAgain
	return &client{Witness: w, http: retrying, prefix: prefix}, nil
}

// triesAgain never repeats a request that was one too many. Public witnesses allow
// each log so many a day, and may block one that persists.
func triesAgain(ctx context.Context, response *http.Response, err error) (bool, error) {
	again, err := retry.Heed(ctx, response, err)
	if response != nil && response.StatusCode == http.StatusTooManyRequests {
		return false, err
	}
	return again, err
}

// Latest asks a witness, at its URL, for the last checkpoint that it has cosigned
// of the log with an origin. It returns only one that the policy's key for that
// log has signed. It takes at most ten seconds.
//
// Not every witness offers this, and a witness may lie or lag. So no error here
// says anything against the log, and none is [verifier.ErrFalse]. After a
// [retry.Later], leave the witness alone until then.
func Latest(ctx context.Context, httpClient *http.Client, w verifier.Witness, policy *verifier.Policy, origin string) (*verifier.Checkpoint, error) {
	c, err := newClient(w, httpClient)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	signed, err := c.latest(ctx, origin)
	if err != nil {
		return nil, err
	}
	checkpoint, err := policy.Open(signed)
	if err != nil || checkpoint.Origin != origin {
		return nil, errors.New("its reply is not a checkpoint that this log has signed")
	}
	return checkpoint, nil
}

// latest returns what the witness shows to monitors, unverified.
func (c *client) latest(ctx context.Context, origin string) ([]byte, error) {
	status, reply, err := c.do(ctx, http.MethodGet, originHash(origin)+"/checkpoint", nil)
	if err != nil {
		return nil, err
	}
	if status != http.StatusOK {
		return nil, fmt.Errorf("it answered %d", status)
	}
	return reply, nil
}

// A conflict is a witness's claim to have seen a history that the log's head
// lacks. It bears no signature, so it proves nothing.
type conflict string

func (c conflict) Error() string { return string(c) }

func otherHistory(size uint64) conflict {
	return conflict(fmt.Sprintf("it holds another history at size %d", size))
}

// cosign asks for a cosignature on head.
//
// The request proves that head extends the size that the witness holds. If the
// client has that size wrong, the witness answers 409 with the right one.
func (c *client) cosign(ctx context.Context, head *log.Head) (note.Signature, error) {
	// A repeat after a lost reply meets one 409, and a restart another.
	const tries = 3
	for range tries {
		proof, err := head.ConsistencyProof(ctx, c.size)
		if err != nil {
			return note.Signature{}, fmt.Errorf("proving the log from size %d: %w", c.size, err)
		}
		body := request{old: c.size, proof: proof, signed: head.Note}.encode()
		status, reply, err := c.do(ctx, http.MethodPost, "add-checkpoint", body)
		if err != nil {
			return note.Signature{}, err
		}
		switch status {
		case http.StatusOK:
			return c.findCosignature(head.Note, reply)
		case http.StatusConflict:
			if err := c.correctSize(reply, head); err != nil {
				return note.Signature{}, err
			}
		case http.StatusUnprocessableEntity:
			return note.Signature{}, otherHistory(c.size)
		default:
			return note.Signature{}, refusedWith(status, reply)
		}
	}
	return note.Signature{}, errors.New("it keeps changing the size that it holds")
}

// meanings explain the refusals that some witnesses send with no body.
var meanings = map[int]string{
	http.StatusForbidden:       "it may have another key for this log",
	http.StatusNotFound:        "it does not know this log, or the URL is wrong",
	http.StatusTooManyRequests: "it is asked too often",
}

func refusedWith(status int, reply []byte) error {
	reply = bytes.TrimSpace(reply)
	if meaning := meanings[status]; meaning != "" && len(reply) == 0 {
		return fmt.Errorf("it answered %d: %s", status, meaning)
	}
	return fmt.Errorf("it answered %d: %.100q", status, reply)
}

// correctSize takes the size in a 409, if head reaches that far.
//
// In tlog-witness v1.0.0, a 409 also reports two roots for one size. It then has no
// other size to name. Any other text may be a proxy's, and so claims nothing.
func (c *client) correctSize(reply []byte, head *log.Head) error {
	named := strings.TrimSpace(string(reply))
	namesNoOther := named == "" || named == strconv.FormatUint(c.size, 10)
	if c.size == head.Tree().Size && namesNoOther {
		return otherHistory(c.size)
	}
	size, err := log.ParseSize(named)
	if err != nil {
		return fmt.Errorf("its 409: %w", err)
	}
	if size > head.Tree().Size {
		return conflict(fmt.Sprintf("it holds size %d, and this log has %d", size, head.Tree().Size))
	}
	c.size = size
	return nil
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

func (c *client) do(ctx context.Context, method, path string, body []byte) (status int, reply []byte, err error) {
	if time.Now().Before(c.rest.Until) {
		return 0, nil, c.rest
	}
	request, err := retryablehttp.NewRequestWithContext(ctx, method, c.prefix.JoinPath(path).String(), body)
	if err != nil {
		return 0, nil, retry.WithoutURL(err)
	}
	response, err := c.http.Do(request)
	if later, asked := errors.AsType[retry.Later](err); asked {
		c.rest = later
	}
	if err != nil {
		return 0, nil, retry.WithoutURL(err)
	}
	defer response.Body.Close()
	reply, err = io.ReadAll(io.LimitReader(response.Body, maxMessage))
	if err != nil {
		return 0, nil, fmt.Errorf("reading its reply: %w", err)
	}
	return response.StatusCode, reply, nil
}
