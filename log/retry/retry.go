// Package retry sets go-retryablehttp up as all of trustlog needs it. It is in
// the lowest layer so that every other can import it.
package retry

import (
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/hashicorp/go-retryablehttp"
)

// Client returns a client that tries again up to retries times. It waits from
// least to most, whatever Retry-After says. It logs nothing, since a URL can
// hold a secret, and returns the last reply when it gives up.
func Client(inner *http.Client, retries int, least, most time.Duration) *retryablehttp.Client {
	return &retryablehttp.Client{
		HTTPClient: inner, RetryMax: retries, RetryWaitMin: least, RetryWaitMax: most,
		CheckRetry: retryablehttp.DefaultRetryPolicy, ErrorHandler: retryablehttp.PassthroughErrorHandler,
		Backoff: func(least, most time.Duration, attempt int, response *http.Response) time.Duration {
			return min(retryablehttp.DefaultBackoff(least, most, attempt, response), most)
		},
	}
}

// WithoutURL returns an HTTP client's error without the URL that it quotes.
func WithoutURL(err error) error {
	for {
		withURL, ok := errors.AsType[*url.Error](err)
		if !ok {
			return err
		}
		err = withURL.Err
	}
}
