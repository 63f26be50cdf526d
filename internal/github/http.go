package github

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const (
	timeout  = 20 * time.Second
	perPage  = 100
	maxPages = 10
	maxReply = 16 << 20
	maxError = 64 << 10

	tokenAdvice = "a private repository needs a classic token with the repo scope, or an App's that reads checks, " +
		"commit statuses and actions; a fine-grained personal token cannot read checks"
)

var (
	errNoCommit  = errors.New("there is no such commit")
	errTooMany   = errors.New("there are too many checks to judge")
	errUnsettled = errors.New("the checks are still changing")

	// GitHub also hides a repository from a token so, which is no fault of the agent's.
	errNotFound = errors.New("GitHub answered 404; " + tokenAdvice)
)

// A lookup makes the requests about one commit.
type lookup struct {
	Client
	limit *RateLimit
	now   time.Time
	repo  string
}

// A listing is one page of any of the lists, or all of its pages.
type listing struct {
	Total     int           `json:"total_count"`
	Runs      []run         `json:"check_runs"`
	Suites    []suite       `json:"check_suites"`
	Workflows []workflowRun `json:"workflow_runs"`
	Statuses  []status
	SHA       string // of the statuses
}

func (l *listing) len() int { return len(l.Runs) + len(l.Suites) + len(l.Workflows) + len(l.Statuses) }

func (l *listing) add(page *listing) {
	l.Total = page.Total
	l.SHA = page.SHA
	l.Runs = append(l.Runs, page.Runs...)
	l.Suites = append(l.Suites, page.Suites...)
	l.Workflows = append(l.Workflows, page.Workflows...)
	l.Statuses = append(l.Statuses, page.Statuses...)
}

// list reads every page at a path in the repository, which ends in "?" or "&".
func (l lookup) list(ctx context.Context, path string) (*listing, error) {
	all := new(listing)
	for number := 1; number <= maxPages; number++ {
		page, err := l.get(ctx, fmt.Sprintf("/repos/%s/%sper_page=%d&page=%d", l.repo, path, perPage, number))
		if err != nil {
			return nil, err
		}
		if page.Total > maxPages*perPage {
			return nil, errTooMany
		}
		// If the list changes between pages, an item can fall between them.
		if number > 1 && page.Total != all.Total {
			return nil, errUnsettled
		}
		all.add(page)
		if all.len() >= all.Total {
			return all, nil
		}
		if page.len() == 0 {
			break
		}
	}
	return nil, errUnsettled
}

// listIfOffered is for a repository that the token is known to see. A 404 then means
// that the server lacks the feature, as an Enterprise Server may lack Actions.
func (l lookup) listIfOffered(ctx context.Context, path string) (*listing, error) {
	all, err := l.list(ctx, path)
	if errors.Is(err, errNotFound) {
		return new(listing), nil
	}
	return all, err
}

func (l lookup) get(ctx context.Context, path string) (*listing, error) {
	if l.limit.Holds(l.now) {
		return nil, ErrRateLimited
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, l.URL+path, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "application/vnd.github+json")
	request.Header.Set("Authorization", "Bearer "+l.Token)
	request.Header.Set("User-Agent", "trustlog")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, l.refusal(response)
	}
	l.limit.noteSuccess(l.now, response.Header)
	page := new(listing)
	if err := json.NewDecoder(io.LimitReader(response.Body, maxReply)).Decode(page); err != nil {
		return nil, fmt.Errorf("reading GitHub's reply: %w", err)
	}
	return page, nil
}

// refusal returns the error that a reply other than 200 stands for.
func (l lookup) refusal(response *http.Response) error {
	var body struct{ Message string }
	_ = json.NewDecoder(io.LimitReader(response.Body, maxError)).Decode(&body) // the status may be all there is
	message := strings.ToLower(body.Message)

	if isRateLimit(response, message) {
		l.limit.noteRefusal(l.now, response.Header)
		return fmt.Errorf("GitHub answered %d: %w", response.StatusCode, ErrRateLimited)
	}
	switch response.StatusCode {
	case http.StatusUnprocessableEntity:
		if message == "" || strings.Contains(message, "no commit found") {
			return errNoCommit
		}
	case http.StatusNotFound:
		return errNotFound
	case http.StatusForbidden:
		return errors.New("GitHub answered 403; " + tokenAdvice)
	case http.StatusUnauthorized:
		return errors.New("GitHub answered 401; the token is wrong, or has expired")
	}
	return fmt.Errorf("GitHub answered %d", response.StatusCode)
}
