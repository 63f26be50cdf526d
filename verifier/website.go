package verifier

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"path"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/trustlog/trustlog/log/retry"
)

const (
	// usualPatience is how long a URL has to catch up with what its log has signed.
	usualPatience = 10 * time.Second

	// usualSilence is how long a request may go without a byte.
	usualSilence = 10 * time.Second

	// requestTimeout bounds a request whose bytes trickle.
	requestTimeout = time.Minute

	// longestWait is the longest Retry-After that a check sits out.
	longestWait = 5 * time.Minute
)

// errForbidden is a 403. Buckets also answer so for a file that is not there.
var errForbidden = errors.New("status 403")

// A website is a log at a URL. Caches, proxies and several nodes may stand
// behind that, so no single reply is the log's last word.
type website struct {
	prefix   *url.URL
	client   *retryablehttp.Client
	patience time.Duration
	silence  time.Duration

	// rest is its last wish to be left alone, or nil.
	rest atomic.Pointer[retry.Later]
}

func newWebsite(prefix *url.URL) *website {
	// The client makes one retry, and [reader.insist] the others.
	client := retry.Client(&http.Client{Timeout: requestTimeout}, 1, 100*time.Millisecond, 5*time.Second)
	client.CheckRetry = retry.Heed
	return &website{prefix: prefix, client: client, patience: usualPatience, silence: usualSilence}
}

func (w *website) Open(ctx context.Context, path string) (io.ReadCloser, error) {
	return w.get(ctx, path, false)
}

// headPath leads from a trustlog's /log to its newest signed checkpoint.
const headPath = "../api/v1/log/head"

// mayHaveHead reports whether the URL could be a trustlog server's.
func (w *website) mayHaveHead() bool { return path.Base(w.prefix.Path) == "log" }

// get returns the body of a 200, whatever its content type: only the bytes can
// say whether they are the log's. Its errors quote no URL, which may hold a secret.
func (w *website) get(ctx context.Context, path string, pastCaches bool) (io.ReadCloser, error) {
	body, err := w.getAfterRest(ctx, path, pastCaches)
	if _, asked := errors.AsType[retry.Later](err); asked {
		return w.getAfterRest(ctx, path, pastCaches)
	}
	return body, err
}

// getAfterRest makes a request once any time that the site has asked for is up.
func (w *website) getAfterRest(ctx context.Context, path string, pastCaches bool) (io.ReadCloser, error) {
	if err := w.awaitRest(ctx); err != nil {
		return nil, fmt.Errorf("fetching from %s: %w", w.prefix.Host, err)
	}
	watch := watchForSilence(ctx, w.silence)
	response, err := w.send(watch.ctx, path, pastCaches) //nolint:bodyclose // watchedBody closes it
	if later, asked := errors.AsType[retry.Later](err); asked {
		w.rest.Store(&later)
	}
	if err != nil {
		err = watch.explain(retry.WithoutURL(err))
		watch.stop()
		return nil, fmt.Errorf("fetching from %s: %w", w.prefix.Host, err)
	}
	body := watchedBody{response.Body, watch}
	if err := checkStatus(response, path); err != nil {
		return nil, errors.Join(fmt.Errorf("fetching from %s: %w", w.prefix.Host, err), body.Close())
	}
	return body, nil
}

// awaitRest fails at once if the wait would be too long.
func (w *website) awaitRest(ctx context.Context) error {
	rest := w.rest.Load()
	if rest == nil {
		return nil
	}
	wait := time.Until(rest.Until)
	if wait > longestWait {
		return *rest
	}
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (w *website) send(ctx context.Context, path string, pastCaches bool) (*http.Response, error) {
	address := w.prefix.JoinPath(path)
	if pastCaches {
		// Many caches ignore a client's headers, but have never seen this URL.
		address.RawQuery = strings.TrimPrefix(address.RawQuery+"&fresh="+rand.Text(), "&")
	}
	request, err := retryablehttp.NewRequestWithContext(ctx, http.MethodGet, address.String(), nil)
	if err != nil {
		return nil, err
	}
	if pastCaches || path == checkpointPath {
		request.Header.Set("Cache-Control", "no-cache")
		request.Header.Set("Pragma", "no-cache")
	}
	return w.client.Do(request)
}

// checkStatus tells a file that is not there from a request that failed.
func checkStatus(response *http.Response, path string) error {
	status := response.StatusCode
	switch {
	case status == http.StatusOK:
		return nil
	case !strings.HasSuffix(response.Request.URL.Path, strings.TrimPrefix(path, "..")):
		// A sign-in page's 404 says nothing about the file.
		return fmt.Errorf("a redirect to another page, with status %d", status)
	case status == http.StatusNotFound, status == http.StatusGone:
		return fs.ErrNotExist
	case status == http.StatusUnauthorized:
		return ErrUnauthorized
	case status == http.StatusForbidden:
		return errForbidden
	}
	return fmt.Errorf("status %d", status)
}

// errSilence means that a request stalled.
var errSilence = errors.New("the server has fallen silent")

// A silenceWatch cancels its context when no byte has come for a time.
type silenceWatch struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	timer  *time.Timer
	limit  time.Duration
}

func watchForSilence(ctx context.Context, limit time.Duration) *silenceWatch {
	ctx, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(limit, func() { cancel(errSilence) })
	return &silenceWatch{ctx: ctx, cancel: cancel, timer: timer, limit: limit}
}

// explain replaces an error that the watch itself has caused.
func (s *silenceWatch) explain(err error) error {
	if errors.Is(context.Cause(s.ctx), errSilence) {
		return fmt.Errorf("%w for %v", errSilence, s.limit)
	}
	return err
}

func (s *silenceWatch) stop() {
	s.timer.Stop()
	s.cancel(nil)
}

// A watchedBody is a reply's body under a [silenceWatch].
type watchedBody struct {
	body  io.ReadCloser
	watch *silenceWatch
}

func (b watchedBody) Read(p []byte) (int, error) {
	b.watch.timer.Reset(b.watch.limit)
	n, err := b.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		return n, b.watch.explain(err)
	}
	return n, err
}

func (b watchedBody) Close() error {
	defer b.watch.stop()
	return b.body.Close()
}
