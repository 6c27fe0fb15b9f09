package query

import (
	"cmp"
	"encoding/hex"
	"time"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/store"
)

const (
	// staleAfter, plus two poll intervals, is how long an indexer may go without reporting.
	staleAfter = 30 * time.Second
	// syncedWithin is how many blocks an index may lag and still count as caught up.
	syncedWithin = 2
	maxPeriods   = 48
)

// Info says how far the index has come.
func (at *Snapshot) Info() api.Info {
	state, tally := at.State, at.State.Tally
	info := api.Info{
		Name: "atpx", Version: at.index.version, Chains: []string{}, Network: state.NetworkName,
		StartHeight: state.StartHeight, PartialHistory: at.isPartial(), ImportedTo: state.ImportedTo,
		NodeHeight: state.NodeHeight, NodeHeaders: at.nodeHeaders(), Syncing: at.Lag() > syncedWithin || state.NodeSyncing, Trouble: at.trouble(),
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

func (at *Snapshot) isPartial() bool {
	params, err := network.Find(at.State.Network)
	return err == nil && at.State.StartHeight > network.DefaultStart(params)
}

// nodeHeaders allows for an older indexer, which records only the node's tip.
func (at *Snapshot) nodeHeaders() int {
	return max(at.State.NodeHeaders, at.State.NodeHeight)
}

// Lag counts the blocks that the node knows of and the index lacks.
func (at *Snapshot) Lag() int {
	return max(at.nodeHeaders()+1-at.State.Next(), 0)
}

// trouble says why the index is stale, if it is.
func (at *Snapshot) trouble() string {
	switch {
	case at.State.Seen == 0:
		return cmp.Or(at.State.Trouble, "No node has answered yet.")
	case at.now.Sub(time.Unix(at.State.Seen, 0)) > staleAfter+2*time.Duration(at.State.PollSeconds)*time.Second:
		return cmp.Or(at.State.Trouble, "No indexer has heard from a node lately.")
	}
	return at.State.Trouble
}

// Block returns an indexed block.
func (at *Snapshot) Block(height int) (api.Block, error) {
	block, err := at.view.Block(height)
	if err != nil {
		return api.Block{}, orNotFound(err, "The index has no block at height %d.", height)
	}
	tally, err := at.view.TallyAt(height)
	if tally.Height != height {
		tally.Inscribed = 0
	}
	return blockOf(store.BusyBlock{Block: block, Tally: tally}), err
}

// Blocks lists the blocks that hold documents, newest first.
func (at *Snapshot) Blocks(paging api.Paging) (none api.List[api.Block], err error) {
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

// Activity divides the blocks from the first document to the tip into periods.
// It reads only the running totals at their ends, so its cost never grows.
func (at *Snapshot) Activity() (api.Activity, error) {
	if at.State.Tally.Documents() == 0 {
		return api.Activity{}, nil
	}
	first, err := at.view.FirstBusyHeight()
	if err != nil {
		return api.Activity{}, err
	}
	tip := at.State.Tip.Height
	each := (tip-first)/maxPeriods + 1
	activity, before := api.Activity{BlocksEach: each}, 0
	// The last period ends at the tip, so only the first can be short.
	for last := first + (tip-first)%each; last <= tip; last += each {
		tally, err := at.view.TallyAt(last)
		if err != nil {
			return api.Activity{}, err
		}
		block, err := at.view.Block(last)
		if err != nil {
			return api.Activity{}, err
		}
		period := api.Period{First: max(last-each+1, first), Last: last, Time: block.Time, Documents: tally.Documents() - before}
		activity.Periods, before = append(activity.Periods, period), tally.Documents()
	}
	return activity, nil
}
