package explorer

import (
	"cmp"
	"encoding/hex"
	"time"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/store"
)

const (
	// staleAfter is three missed reports of an indexer that polls often. Two polls are added to it.
	staleAfter = 30 * time.Second
	// syncedWithin is how many blocks an index may lag and still count as caught up.
	syncedWithin = 2
)

func (at *snapshot) info(version string) api.Info {
	state, tally := at.state, at.state.Tally
	info := api.Info{
		Name: "atpx", Version: version, Chains: []string{}, Network: state.NetworkName,
		StartHeight: state.StartHeight, PartialHistory: at.isPartial(),
		NodeHeight: state.NodeHeight, NodeHeaders: at.nodeHeaders(), Syncing: at.isSyncing(), Trouble: at.trouble(),
		IndexedIdentities: tally.Agents, IndexedDocuments: tally.Documents(),
		Verdicts: api.VerdictCounts{Valid: tally.Valid, Invalid: tally.Invalid, Waiting: tally.Waiting, Duplicate: tally.Duplicate},
		Digest:   hex.EncodeToString(tally.Digest[:]), Rules: indexer.RulesVersion,
	}
	info.Stale = info.Trouble != ""
	if state.Network != "" {
		info.Chains = append(info.Chains, state.Network)
	}
	if tip := state.Tip; tip != nil {
		info.LatestBlock, info.LatestBlockHash = &tip.Height, new(tip.Hash.String())
		info.LatestBlockTime, info.MedianTime, info.Rules = tip.Time, tip.MedianTime, tip.Rules
	}
	return info
}

func (at *snapshot) isPartial() bool {
	params, err := network.Find(at.state.Network)
	return err == nil && at.state.StartHeight > network.DefaultStart(params)
}

// nodeHeaders allows for an older indexer, which records only the node's tip.
func (at *snapshot) nodeHeaders() int {
	return max(at.state.NodeHeaders, at.state.NodeHeight)
}

// lag is how many of the blocks that the node knows of are not indexed yet.
func (at *snapshot) lag() int {
	return max(at.nodeHeaders()+1-at.state.Next(), 0)
}

func (at *snapshot) isSyncing() bool {
	return at.lag() > syncedWithin || at.state.NodeSyncing
}

// trouble says why the index is stale, if it is.
func (at *snapshot) trouble() string {
	switch {
	case at.state.Seen == 0:
		return cmp.Or(at.state.Trouble, "No node has answered yet.")
	case at.now.Sub(time.Unix(at.state.Seen, 0)) > staleAfter+2*time.Duration(at.state.PollSeconds)*time.Second:
		return cmp.Or(at.state.Trouble, "No indexer has heard from a node lately.")
	}
	return at.state.Trouble
}

func (at *snapshot) block(height int) (api.Block, error) {
	block, err := at.view.Block(height)
	if err != nil {
		return api.Block{}, missing(err, "The index has no block at height %d.", height)
	}
	tally, err := at.view.TallyAt(height)
	if tally.Height != height {
		tally.Inscribed = 0
	}
	return blockOf(store.BusyBlock{Block: block, Tally: tally}), err
}

func (at *snapshot) blocks(paging api.Paging) (none api.List[api.Block], err error) {
	below, err := cursorNumber(paging, int64(store.End))
	if err != nil {
		return none, err
	}
	blocks, err := at.view.BusyBlocks(int(below), pageSize(paging)+1)
	return listOf(blocks, pageSize(paging), func(b store.BusyBlock) *string { return cursorAt(b.Height) }, blockOf), err
}

func blockOf(b store.BusyBlock) api.Block {
	return api.Block{
		Height: b.Height, Hash: b.Hash.String(), Time: b.Time, MedianTime: b.MedianTime,
		Documents: b.Tally.Inscribed, Digest: hex.EncodeToString(b.Tally.Digest[:]),
	}
}

// activity divides the blocks from the first document to the tip into periods.
// It reads only the running totals at their ends, so its cost never grows.
func (at *snapshot) activity() (page.Activity, error) {
	if at.state.Tally.Documents() == 0 {
		return page.Activity{}, nil
	}
	first, err := at.view.FirstBusyHeight()
	if err != nil {
		return page.Activity{}, err
	}
	tip := at.state.Tip.Height
	each := (tip-first)/maxPeriods + 1
	activity, before := page.Activity{BlocksEach: each}, 0
	// The last period ends at the tip, so only the first can be short.
	for last := first + (tip-first)%each; last <= tip; last += each {
		tally, err := at.view.TallyAt(last)
		if err != nil {
			return page.Activity{}, err
		}
		block, err := at.view.Block(last)
		if err != nil {
			return page.Activity{}, err
		}
		period := page.Period{First: max(last-each+1, first), Last: last, Time: block.Time, Documents: tally.Documents() - before}
		activity.Periods, before = append(activity.Periods, period), tally.Documents()
	}
	return activity, nil
}
