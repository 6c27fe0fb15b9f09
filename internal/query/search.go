package query

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/trustgraph"
	"github.com/atpx-project/atpx/verify/keys"
)

// A hit is a block or a document, or else a match, with the cursor that leads past it.
type hit struct {
	result api.SearchResult
	match  trustgraph.Match
	cursor searchCursor
}

// Hits by a whole identifier come first, and then the matches. A searchCursor
// counts those of the first kind that were returned, and holds the last of the second.
type searchCursor struct {
	given int
	after trustgraph.Place
}

const searchCursorFormat = "%d-%d-%d-%d"

func (c searchCursor) String() string {
	return fmt.Sprintf(searchCursorFormat, c.given, c.after.Order, c.after.Reason, c.after.Agent)
}

func parseSearchCursor(text string) (c searchCursor, err error) {
	if text == "" {
		return c, nil
	}
	_, err = fmt.Sscanf(text, searchCursorFormat, &c.given, &c.after.Order, &c.after.Reason, &c.after.Agent)
	if err != nil || c.String() != text || c.given < 0 || c.after.Order < 0 {
		return c, errBadCursor
	}
	return c, nil
}

// Search finds blocks, documents and agents, and needs no viewers. An empty query finds nothing.
func (at *TrustSnapshot) Search(query api.SearchQuery, paging api.Paging) (none api.SearchResults, err error) {
	cursor, err := parseSearchCursor(paging.Cursor)
	if err != nil {
		return none, err
	}
	search, err := at.newSearch(query)
	if err != nil {
		return none, err
	}
	identified, err := search.identify()
	if err != nil {
		return none, err
	}
	hits, limit := slices.Clone(identified[min(cursor.given, len(identified)):]), pageSize(paging)
	for match := range search.matches.After(cursor.after) {
		if hits = append(hits, hit{match: match, cursor: searchCursor{len(identified), match.Place}}); len(hits) > limit {
			break
		}
	}
	if err := search.describe(hits[:min(len(hits), limit)]); err != nil {
		return none, err
	}
	list := listOf(hits, limit, func(h hit) *string { return new(h.cursor.String()) }, func(h hit) api.SearchResult { return h.result })
	return api.SearchResults{List: list, Count: len(identified) + search.matches.Len(), Viewpoint: at.Viewpoint()}, nil
}

// heightMarks are what explorers put around a height, and between its thousands.
var heightMarks = regexp.MustCompile(`(?i)^(https?://.*/block(-height)?/|(block|height)?\s*#?)|[,\s\pZ]`)

// identify finds what the text names as a height, an inscription, a document ID or a whole fingerprint.
// It takes the fingerprint's owner out of the matches, so that no agent that quotes it comes before.
func (s *search) identify() (hits []hit, err error) {
	add := func(h hit) {
		if h.match.Agent != 0 || !s.isNarrowed {
			h.cursor.given = len(hits) + 1
			hits = append(hits, h)
		}
	}
	height, err := strconv.Atoi(heightMarks.ReplaceAllString(s.text, ""))
	if err == nil && height >= s.State.StartHeight && height < s.State.Next() {
		add(hit{result: api.SearchResult{Type: "block", Height: &height}})
	}
	fingerprint := pasted.Fingerprint(s.text)
	id, _, _ := strings.Cut(pasted.OutPoint(pasted.ID(fingerprint)), ":") // A document ID is spelled like a fingerprint.
	if stored, err := s.Find(id); err == nil {
		add(hit{result: api.SearchResult{Type: "document", ID: stored.ID.String()}})
	} else if _, unknown := errors.AsType[*Refusal](err); !unknown {
		return nil, err
	}
	key, err := keys.ParseFingerprint(fingerprint)
	if err != nil {
		return hits, nil
	}
	owner, err := s.view.Owner(key)
	if errors.Is(err, store.ErrNotFound) {
		return hits, nil
	}
	if err == nil && s.matches.Remove(owner.ID) {
		add(hit{match: trustgraph.Match{Place: trustgraph.Place{Agent: owner.ID, Reason: trustgraph.ByFingerprint}}})
	}
	return hits, err
}
