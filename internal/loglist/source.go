package loglist

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/textfile"
	"github.com/trustlog/trustlog/log/retry"
)

const (
	fetchTimeout = time.Minute
	maxRedirects = 5
)

// A Source is the file or the URL of a list.
type Source struct {
	path string
	url  *url.URL // or nil

	transport http.RoundTripper // nil for the usual
}

// ParseSource takes a URL, or else a file's path.
func ParseSource(text string) (Source, error) {
	errBad := errors.New("want a file, or a URL like https://example.com/log-list.1")
	if text == "" || text == "-" {
		return Source{}, errBad
	}
	if !strings.Contains(text, "://") {
		return Source{path: text}, nil
	}
	address, err := url.Parse(text)
	if err != nil || address.Host == "" {
		return Source{}, errBad
	}
	if err := checkSecure(address); err != nil {
		return Source{}, err
	}
	return Source{url: address}, nil
}

func checkSecure(address *url.URL) error {
	ip, _ := netip.ParseAddr(address.Hostname())
	isLocal := ip.IsLoopback() || address.Hostname() == "localhost"
	if address.Scheme == "https" || address.Scheme == "http" && isLocal {
		return nil
	}
	return errors.New("a list gives logs their keys for good, so its URL must be https, unless it is on this machine")
}

// String leaves out the parts of a URL that may hold a secret.
func (s Source) String() string {
	if s.url == nil {
		return s.path
	}
	return s.url.Scheme + "://" + s.url.Host + s.url.EscapedPath()
}

func (s Source) read(ctx context.Context) ([]byte, error) {
	if s.url == nil {
		return textfile.ReadBytes(s.path, maxListSize)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url.String(), nil)
	if err != nil {
		return nil, retry.WithoutURL(err)
	}
	client := http.Client{Transport: s.transport, Timeout: fetchTimeout, CheckRedirect: checkRedirect}
	response, err := client.Do(request)
	if err != nil {
		return nil, retry.WithoutURL(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		if _, later := retry.Heed(ctx, response, nil); later != nil {
			return nil, later
		}
		return nil, fmt.Errorf("it answered %d", response.StatusCode)
	}
	text, err := io.ReadAll(io.LimitReader(response.Body, maxListSize+1))
	if err != nil {
		return nil, fmt.Errorf("reading its reply: %w", err)
	}
	if len(text) > maxListSize {
		return nil, fmt.Errorf("it is over the limit of %d MiB", maxListSize>>20)
	}
	return text, nil
}

func checkRedirect(next *http.Request, earlier []*http.Request) error {
	if len(earlier) > maxRedirects {
		return fmt.Errorf("it redirects more than %d times", maxRedirects)
	}
	if earlier[0].URL.Scheme == "https" && next.URL.Scheme != "https" {
		return errors.New("it redirects away from https")
	}
	return checkSecure(next.URL)
}
