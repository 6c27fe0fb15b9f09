package explorer

import (
	"slices"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/text/printable"
)

const (
	latestOnHome = 10
	rankedOnHome = 8
	maxSearch    = 500 // characters, as in the API
)

func (p *pageRequest) home() (any, error) {
	latest, err := p.Documents("", "", 0, api.Paging{Limit: latestOnHome})
	if err != nil {
		return nil, err
	}
	shown := page.Home{Latest: latest.Items}
	if shown.Ranking, err = ifScored(p.Ranking(api.Paging{Limit: rankedOnHome})); err != nil {
		return nil, err
	}
	shown.Activity, err = p.Activity()
	return shown, err
}

func (p *pageRequest) documentsPage() (any, error) {
	list, err := p.Documents(page.DocumentType.Chosen(p.params), page.DocumentStatus.Chosen(p.params), 0, p.paging())
	return page.Documents{List: list}, err
}

func (p *pageRequest) documentPage() (any, error) {
	document, err := p.Document(p.request.PathValue("id"))
	return page.Document{Document: document}, err
}

func (p *pageRequest) blocksPage() (any, error) {
	list, err := p.Blocks(p.paging())
	return page.Blocks{List: list}, err
}

func (p *pageRequest) blockPage() (any, error) {
	height, err := strconv.Atoi(p.request.PathValue("height"))
	if err != nil {
		return nil, badRequest("A block is named by its height, which is a number.")
	}
	var shown page.Block
	if shown.Block, err = p.Block(height); err == nil && shown.Block.Documents > 0 {
		shown.Documents, err = p.Documents("", "", height, p.paging())
	}
	return shown, err
}

func (p *pageRequest) searchText(parameter string) string {
	return printable.Short(strings.TrimSpace(p.params.Get(parameter)), maxSearch)
}

func (p *pageRequest) searchPage() (any, error) {
	text, paging := p.searchText("q"), p.paging()
	results, err := p.Search(api.SearchQuery{Text: text}, paging)
	if err != nil || len(results.Items) != 1 || results.Next != nil || paging.Cursor != "" || needsItsReason(results.Items[0]) {
		return page.Search{Text: text, Results: results}, err
	}
	switch only := results.Items[0]; only.Type {
	case "agent":
		return redirect("/identity/" + only.GenesisFingerprint), nil
	case "block":
		return redirect("/block/" + strconv.Itoa(*only.Height)), nil
	default:
		return redirect("/document/" + only.ID), nil
	}
}

// needsItsReason reports whether a reader who is sent straight to a result could take it for an agent of the name that they typed.
func needsItsReason(result api.SearchResult) bool {
	return result.Finding != nil && slices.Contains([]string{api.MatchLookAlike, api.MatchSkill, api.MatchContext}, result.Match.Kind)
}
