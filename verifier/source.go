package verifier

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/trustlog/trustlog/log/retry"
)

// A Source is a log laid out as c2sp.org/tlog-tiles. It need not be honest.
type Source interface {
	// Open opens "checkpoint" or a tile's path. For one that is not there, the
	// error is [fs.ErrNotExist].
	Open(ctx context.Context, path string) (io.ReadCloser, error)
}

// NewSource returns the log at an http or https URL, such as
// http://localhost:8080/log, or else in a folder.
func NewSource(location string) (Source, error) {
	if !strings.Contains(location, "://") {
		return folder(location), nil
	}
	prefix, err := url.Parse(location)
	if err != nil || prefix.Host == "" || prefix.Scheme != "http" && prefix.Scheme != "https" {
		return nil, errors.New("the log's URL must be like https://example.com/log")
	}
	client := retry.Client(&http.Client{Timeout: time.Minute}, 3, 100*time.Millisecond, 5*time.Second)
	return &website{prefix, client}, nil
}

type folder string

func (f folder) Open(_ context.Context, path string) (io.ReadCloser, error) {
	path = filepath.Join(string(f), filepath.FromSlash(path))
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file", path) // a pipe would hang
	}
	return os.Open(path)
}

type website struct {
	prefix *url.URL
	client *retryablehttp.Client
}

func (w *website) Open(ctx context.Context, path string) (io.ReadCloser, error) {
	request, err := retryablehttp.NewRequestWithContext(ctx, http.MethodGet, w.prefix.JoinPath(path).String(), nil)
	if err != nil {
		return nil, retry.WithoutURL(err)
	}
	response, err := w.client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("fetching from %s: %w", w.prefix.Host, retry.WithoutURL(err))
	}
	switch {
	case response.StatusCode == http.StatusNotFound:
		err = fs.ErrNotExist
	case response.StatusCode != http.StatusOK:
		err = fmt.Errorf("status %d", response.StatusCode)
	case strings.HasPrefix(response.Header.Get("Content-Type"), "text/html"):
		err = errors.New("got a web page") // from a proxy, say: not the log's word
	default:
		return response.Body, nil
	}
	return nil, errors.Join(fmt.Errorf("fetching from %s: %w", w.prefix.Host, err), response.Body.Close())
}

// read reads a whole resource, or limit+1 bytes of one that is too large.
func read(ctx context.Context, source Source, path string, limit int) ([]byte, error) {
	body, err := source.Open(ctx, path)
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", path, err)
	}
	data, err := io.ReadAll(io.LimitReader(body, int64(limit)+1))
	if err = errors.Join(err, body.Close()); err != nil {
		return nil, fmt.Errorf("reading %s: %w", path, err)
	}
	return data, nil
}
