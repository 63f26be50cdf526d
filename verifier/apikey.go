package verifier

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
)

// ErrUnauthorized means that a private log wants an API key, or another than it was sent.
var ErrUnauthorized = errors.New("status 401")

// NewSourceWithKey is [NewSource] for a log that may be private. The API key goes
// only to the URL's own scheme, host and port, and only once that has asked for one.
func NewSourceWithKey(location, apiKey string) (Source, error) {
	source, err := NewSource(location)
	if err != nil {
		return nil, err
	}
	site, isSite := source.(*website)
	if !isSite || apiKey == "" {
		return source, nil
	}
	site.client.HTTPClient.Transport = &keyedTransport{home: site.prefix, apiKey: apiKey}
	return site, nil
}

// A keyedTransport adds an API key to the requests for one host. It does so at each
// hop, because a client would copy a request's own header along any redirect.
type keyedTransport struct {
	home   *url.URL
	apiKey string

	// asked is set by the host's first 401. A key in the environment may be meant
	// for another log, so a public one never sees it.
	asked atomic.Bool
}

func (t *keyedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.URL.Scheme != t.home.Scheme || !strings.EqualFold(request.URL.Host, t.home.Host) {
		return http.DefaultTransport.RoundTrip(request)
	}
	if !t.asked.Load() {
		response, err := http.DefaultTransport.RoundTrip(request)
		if err != nil || response.StatusCode != http.StatusUnauthorized {
			return response, err
		}
		t.asked.Store(true)
		if err := response.Body.Close(); err != nil {
			return nil, err
		}
	}
	keyed := request.Clone(request.Context())
	keyed.Header.Set("X-Api-Key", t.apiKey)
	return http.DefaultTransport.RoundTrip(keyed)
}
