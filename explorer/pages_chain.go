package explorer

import (
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/text/printable"
)

const (
	latestOnHome = 10
	rankedOnHome = 8
	maxPeriods   = 48
	maxSearch    = 500 // characters, as in the API
)

func (v *visit) home() (any, error) {
	latest, err := v.documentList(&documentsQuery{Paging: api.Paging{Limit: latestOnHome}})
	if err != nil {
		return nil, err
	}
	shown := page.Home{Latest: latest.Items}
	if shown.Ranking, err = v.rankingIfViewed(api.Paging{Limit: rankedOnHome}); err != nil {
		return nil, err
	}
	shown.Activity, err = v.activity()
	return shown, err
}

func (v *visit) documentsPage() (any, error) {
	list, err := v.documentList(&documentsQuery{
		Paging: v.paging(), Type: page.DocumentType.Chosen(v.query), Status: page.DocumentStatus.Chosen(v.query),
	})
	return page.Documents{List: list}, err
}

func (v *visit) documentPage() (any, error) {
	document, err := v.document(v.request.PathValue("id"))
	return page.Document{Document: document}, err
}

func (v *visit) blocksPage() (any, error) {
	list, err := v.blocks(v.paging())
	return page.Blocks{List: list}, err
}

func (v *visit) blockPage() (any, error) {
	height, err := strconv.Atoi(v.request.PathValue("height"))
	if err != nil {
		return nil, badRequest("A block is named by its height, which is a number.")
	}
	var shown page.Block
	if shown.Block, err = v.block(height); err == nil && shown.Block.Documents > 0 {
		shown.Documents, err = v.documentList(&documentsQuery{Paging: v.paging(), Block: height})
	}
	return shown, err
}

func (v *visit) searchText(parameter string) string {
	return printable.Short(strings.TrimSpace(v.query.Get(parameter)), maxSearch)
}

func (v *visit) searchPage() (any, error) {
	text, paging := v.searchText("q"), v.paging()
	results, err := v.search(&searchQuery{Text: text, Paging: paging})
	if err != nil || len(results.Items) != 1 || results.Next != nil || paging.Cursor != "" {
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
