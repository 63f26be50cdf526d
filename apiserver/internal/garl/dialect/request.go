package dialect

import (
	"math"
	"strconv"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/apiserver/internal/shape"
	"github.com/trustlog/trustlog/internal/agents"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

// Agent returns the agent that the path names, unless it has been deleted.
func (f Face) Agent(r *rest.Request) (agents.Agent, error) {
	id, err := r.ID("id")
	if err != nil {
		return agents.Agent{}, err
	}
	return f.Registry.Agents.Get(r.Context(), id)
}

// AnyAgent returns a deleted agent too. It is for the lists that stay public.
func (f Face) AnyAgent(r *rest.Request) (agents.Agent, error) {
	id, err := r.ID("id")
	if err != nil {
		return agents.Agent{}, err
	}
	return f.Registry.Agents.GetAny(r.Context(), id)
}

// WithAgent hands a handler the agent that the path names.
func (f Face) WithAgent(answer func(*rest.Request, agents.Agent) (any, error)) rest.Answer {
	return func(r *rest.Request) (any, error) {
		a, err := f.Agent(r)
		if err != nil {
			return nil, err
		}
		return answer(r, a)
	}
}

// WithID hands a handler the id in the path.
func WithID(answer func(*rest.Request, entry.ID) (any, error)) rest.Answer {
	return func(r *rest.Request) (any, error) {
		id, err := r.ID("id")
		if err != nil {
			return nil, err
		}
		return answer(r, id)
	}
}

// ClampedPage reads a page, and moves a limit that is out of range into it.
// GARL does so on some routes, and is strict on others.
func ClampedPage(query *schema.Reader, usualLimit, maxLimit int) registry.Page {
	limit := query.IntOr("limit", math.MinInt32, math.MaxInt32, usualLimit)
	offset := query.IntOr("offset", 0, registry.MaxOffset, 0)
	return registry.Page{Offset: offset, Limit: min(max(limit, 1), maxLimit)}
}

// StrictPage reads a page, and refuses a limit that is out of range.
func StrictPage(query *schema.Reader, usualLimit int) registry.Page {
	offset := query.IntOr("offset", 0, math.MaxInt32, 0)
	limit := query.IntOr("limit", 1, 100, usualLimit)
	return registry.Page{Offset: offset, Limit: limit}
}

// SetPageHeaders describes the page of a reply that is a bare array. Some
// clients need those lists to have no envelope.
func SetPageHeaders(r *rest.Request, page registry.Page, total int) {
	r.Reply().Set("X-Total-Count", strconv.Itoa(total))
	r.Reply().Set("X-Offset", strconv.Itoa(page.Offset))
	r.Reply().Set("X-Limit", strconv.Itoa(page.Limit))
	r.Reply().Set("X-Has-More", strconv.FormatBool(shape.HasMore(page, total)))
}
