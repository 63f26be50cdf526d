package garl

import (
	"context"
	"net/http"
	"sync"

	"github.com/trustlog/trustlog/apiserver/internal/garl/dialect"
	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/apiserver/internal/shape"
	"github.com/trustlog/trustlog/internal/registry"
	"github.com/trustlog/trustlog/internal/reputation"
	"github.com/trustlog/trustlog/log/entry"
)

// maxBoardPages bounds how many encoded pages are kept.
const maxBoardPages = 64

// A leaderboard keeps the pages that it has encoded until the ranking changes.
type leaderboard struct {
	registry *registry.Registry

	// mu is held while a page is made, so requests that want the same one make it once.
	mu      sync.Mutex
	edition reputation.Edition
	pages   map[boardQuery]boardPage
}

// A boardQuery names a page. It holds no pointer, so equal queries find the same page.
type boardQuery struct {
	category    entry.Category
	hasCategory bool
	sort        reputation.Sort
	page        registry.Page
}

type boardPage struct {
	body  []byte
	total int
}

func (l *leaderboard) serve(w http.ResponseWriter, r *rest.Request) error {
	wanted, err := readBoardQuery(r)
	if err != nil {
		return err
	}
	encoded, err := l.page(r.Context(), wanted)
	if err != nil {
		return err
	}
	dialect.SetPageHeaders(r, wanted.page, encoded.total)
	return rest.Write(w, "application/json", encoded.body)
}

func readBoardQuery(r *rest.Request) (boardQuery, error) {
	query := r.Query()
	var wanted boardQuery
	if category := reputation.ReadCategory(query); category != nil {
		wanted.category = *category
		wanted.hasCategory = true
	}
	wanted.sort = reputation.ReadSort(query)
	wanted.page = dialect.StrictPage(query, 50)
	if err := query.Err(); err != nil {
		return boardQuery{}, err
	}
	return wanted, nil
}

// page returns a kept page, or makes and keeps one.
func (l *leaderboard) page(ctx context.Context, wanted boardQuery) (boardPage, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	edition := l.registry.Reputation.Edition()
	if edition != l.edition || len(l.pages) == maxBoardPages {
		l.edition = edition
		l.pages = make(map[boardQuery]boardPage)
	}
	if kept, found := l.pages[wanted]; found {
		return kept, nil
	}
	encoded, err := l.encode(ctx, wanted)
	if err != nil {
		return boardPage{}, err
	}
	l.pages[wanted] = encoded
	return encoded, nil
}

func (l *leaderboard) encode(ctx context.Context, wanted boardQuery) (boardPage, error) {
	var category *entry.Category
	if wanted.hasCategory {
		category = &wanted.category
	}
	leaders, total, err := l.registry.Reputation.Leaderboard(ctx, category, wanted.sort, wanted.page)
	if err != nil {
		return boardPage{}, err
	}
	body, err := rest.Encode(shape.Rank(leaders, category, wanted.page))
	if err != nil {
		return boardPage{}, err
	}
	return boardPage{body: body, total: total}, nil
}
