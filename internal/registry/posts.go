package registry

import (
	"cmp"
	"context"
	"slices"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

const (
	maxComments, maxDepth = 1000, 20

	// rankedPosts is how many of the latest posts the feed sorts by score.
	rankedPosts = 1000

	inboxPage = 50
)

// A Post is a post or a comment, with its text unless that is erased.
type Post struct {
	*entry.Post
	Index  uint64
	Time   entry.Time
	Author Agent
	PostText
}

// ID returns the name by which the API knows p.
func (p *Post) ID() entry.ID { return p.Text.ID() }

// PostText is what an author wrote.
type PostText struct {
	Title, Content string
	Tags           []string
}

// ReadPostText reads a post, or a comment, which has no title.
func ReadPostText(in *schema.Reader, titled bool) (PostText, error) {
	t := PostText{Content: cmp.Or(in.String("body", 10_000), in.String("content", 10_000))}
	if titled {
		if t.Title, t.Tags = in.String("title", 200), in.Strings("tags", 10, 50); t.Title == "" {
			in.Fail("title", "missing", "is required")
		}
	}
	if t.Content == "" {
		in.Fail("body", "missing", "is required")
	}
	return t, in.Err()
}

// Speaker returns the caller's agent if it may post and vote.
func (r *Registry) Speaker(ctx context.Context, caller Caller) (Agent, error) {
	if err := caller.require(asAgent); err != nil {
		return Agent{}, err
	}
	me, err := r.Me(ctx, caller)
	if err == nil && !isActive(me.Agent) {
		return Agent{}, refuse(Forbidden, "the agent is suspended, or has not proved custody")
	}
	return me, err
}

func isActive(a *scorer.Agent) bool {
	l := a.Activity().Listing
	return !l.Pending && !l.Suspended && !a.Deleted
}

// Publish logs a post, or a comment on parent if that is set.
func (r *Registry) Publish(ctx context.Context, caller Caller, parent *Post, text PostText) (*Post, error) {
	me, err := r.Speaker(ctx, caller)
	if err != nil {
		return nil, err
	}
	body, depth := &entry.Post{Agent: me.ID}, 0
	if parent != nil {
		body.Thread, body.Parent, body.To = cmp.Or(parent.Thread, parent.Index), parent.Index, parent.Agent
		for above := parent.Post; above.Parent != 0; depth++ {
			_, _, above, err = readEntry[*entry.Post](ctx, r, above.Parent)
			if err != nil {
				return nil, err
			}
		}
		if count, err := r.CommentCount(body.Thread); err != nil {
			return nil, err
		} else if count >= maxComments || depth >= maxDepth {
			return nil, refuse(Invalid, "a thread has at most %d comments, %d deep", maxComments, maxDepth)
		}
	}
	index, err := r.appendSealed(ctx, me.ID, withoutEmpty(entry.Object{"title": text.Title, "content": text.Content, "tags": text.Tags}), func(commitment entry.Digest) entry.Body {
		body.Text = commitment
		return body
	})
	if err != nil {
		return nil, err
	}
	return r.postAt(ctx, index)
}

func (r *Registry) postAt(ctx context.Context, index uint64) (*Post, error) {
	_, e, body, err := readEntry[*entry.Post](ctx, r, index)
	if err != nil {
		return nil, err
	}
	p := &Post{Post: body, Index: index, Time: e.Time}
	if p.Author, err = r.AnyAgent(ctx, body.Agent); err != nil {
		return nil, err
	}
	text, err := r.readText(ctx, body.Agent, index, body.Text)
	p.PostText, _ = ReadPostText(schema.Read(text), body.Thread == 0) // it is empty once erased
	return p, err
}

// FindPost returns a post or a comment.
func (r *Registry) FindPost(ctx context.Context, id entry.ID) (*Post, error) {
	index, found, err := r.views.Post(id)
	if err != nil || !found {
		return nil, cmp.Or(err, refuse(NotFound, "there is no post %v", id))
	}
	return r.postAt(ctx, index)
}

// CommentCount counts the comments in the thread of the post at an index.
func (r *Registry) CommentCount(thread uint64) (int, error) {
	indexes, err := r.views.Thread(thread).All()
	return len(indexes), err
}

// Comments returns a thread's comments, oldest first.
func (r *Registry) Comments(ctx context.Context, thread uint64) ([]*Post, error) {
	indexes, err := r.views.Thread(thread).All()
	if err != nil {
		return nil, err
	}
	return readAll(ctx, indexes, r.postAt)
}

// Votes returns the indexes of the votes that stand on a post, by voter.
func (r *Registry) Votes(post uint64) (map[entry.ID]uint64, error) { return r.views.Votes(post) }

// TimeOf returns when the entry at an index was logged.
func (r *Registry) TimeOf(ctx context.Context, index uint64) (entry.Time, error) {
	_, e, _, err := readEntry[entry.Body](ctx, r, index)
	if err != nil {
		return 0, err
	}
	return e.Time, nil
}

// Posts returns a page of an agent's posts, or with the zero id of everyone's, and
// the cursor of the next page, or 0. A cursor is an index, or by score an offset.
func (r *Registry) Posts(ctx context.Context, agent entry.ID, byScore bool, cursor uint64, limit int) (posts []*Post, next uint64, err error) {
	list := r.views.Posts(agent)
	var indexes []uint64
	if !byScore {
		indexes, err = list.Before(cmp.Or(cursor, r.log.Head().Tree().Size), limit+1)
	} else if indexes, err = list.Newest(0, rankedPosts); err == nil {
		scores := make(map[uint64]int, len(indexes))
		for _, index := range indexes {
			votes, err := r.views.Votes(index)
			if err != nil {
				return nil, 0, err
			}
			scores[index] = len(votes)
		}
		slices.SortStableFunc(indexes, func(a, b uint64) int { return scores[b] - scores[a] })
		indexes = indexes[min(cursor, uint64(len(indexes))):]
	}
	if err != nil {
		return nil, 0, err
	}
	if len(indexes) > limit {
		if indexes, next = indexes[:limit], indexes[limit-1]; byScore {
			next = cursor + uint64(limit)
		}
	}
	posts, err = readAll(ctx, indexes, r.postAt)
	return posts, next, err
}

// Vote endorses a post or withdraws that, and reports whether it changed anything:
// a vote for oneself, or a repeat, is not logged.
func (r *Registry) Vote(ctx context.Context, caller Caller, p *Post, up bool) (counted bool, err error) {
	ctx, unlock := r.lockAgent(ctx, caller.agent)
	defer unlock()
	me, err := r.Speaker(ctx, caller)
	if err != nil || me.ID == p.Agent || p.Author.Deleted || r.views.HasVoted(scorer.Ballot{Post: p.Index, Voter: me.ID}) == up {
		return false, err
	}
	d := r.newDraft()
	d.Unless = []string{deletedClaim(p.Agent)}
	d.add(&entry.Vote{Voter: me.ID, Author: p.Agent, Post: p.Index, Up: up}, nil)
	_, err = r.append(ctx, d)
	return err == nil, err
}
