package query

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

// eventsPerPage bounds how long a stream holds a connection, and the memory that a slow reader keeps.
const eventsPerPage = 256

// An eventPage is the events after a cursor, for all agents. Streams share it, so it never changes.
type eventPage struct {
	events  []event
	encoded []byte // all of them, as they are sent
	tip     int
	epoch   int64
}

type event struct {
	at     cursor
	name   string
	data   any
	agents []store.AgentID // those that it concerns, sorted
	end    int             // in the page's encoded
}

func (at *Snapshot) eventPage(after cursor) (*eventPage, error) {
	events, err := at.eventsAfter(after)
	if err != nil {
		return nil, err
	}
	page := &eventPage{events: events, tip: at.State.Next() - 1, epoch: at.State.Epoch}
	for i := range events {
		e := &events[i]
		data, err := json.Marshal(e.data)
		if err != nil {
			return nil, err
		}
		page.encoded = api.Event{ID: e.at.String(), Name: e.name, Data: data}.AppendTo(page.encoded)
		e.agents, e.end = slices.Compact(slices.Sorted(slices.Values(e.agents))), len(page.encoded)
	}
	return page, nil
}

// eventsAfter returns only a reorg if the cursor is not on the index's chain.
func (at *Snapshot) eventsAfter(after cursor) ([]event, error) {
	height, mark, err := at.view.ForkPoint(after.height, after.mark)
	switch unknown := errors.Is(err, store.ErrNotFound); {
	case unknown && at.isYetToReach(after.height):
		return nil, nil
	case unknown:
		return []event{{at: beforeAll, name: api.EventReorg, data: api.ReorgEvent{StartOver: true}}}, nil
	case err != nil:
		return nil, err
	case height == after.height:
		return at.chainEvents(after)
	}
	fork := afterBlock(height, mark)
	if mark == 0 {
		fork = beforeAll
	}
	return []event{{at: fork, name: api.EventReorg, data: api.ReorgEvent{Height: max(height, 0)}}}, nil
}

// isYetToReach reports whether the index is still on its way to a height. A
// client that comes from one that is further on has not lost its place.
func (at *Snapshot) isYetToReach(height int) bool {
	return at.State.Tip == nil || height > at.State.Tip.Height && (height <= at.nodeHeaders() || at.State.NodeSyncing)
}

// chainEvents merges the next blocks, verdicts and agents. Of each it reads no more than could fill the page.
func (at *Snapshot) chainEvents(after cursor) ([]event, error) {
	from, step := after.height, after.step
	if step == blockStep {
		from, step = from+1, 0
	}
	blocks, err := at.view.MarkedBlocks(from, eventsPerPage)
	if err != nil || len(blocks) == 0 {
		return nil, err
	}
	to := blocks[len(blocks)-1].Height
	verdicts, err := at.view.VerdictChanges(from, to, store.Position(step), eventsPerPage)
	if err != nil {
		return nil, err
	}
	if len(verdicts) == eventsPerPage {
		to = verdicts[eventsPerPage-1].Since
	}
	agents, err := at.view.AgentChanges(from, to, store.AgentID(step-agentSteps), eventsPerPage)
	if err != nil {
		return nil, err
	}

	var events []event
	marks := map[int]store.Mark{}
	for _, b := range blocks {
		if b.Height > to {
			break
		}
		marks[b.Height] = b.Mark()
		data := api.BlockEvent{Height: b.Height, Hash: b.Hash.String(), Digest: hex.EncodeToString(b.Digest[:])}
		events = append(events, event{at: afterBlock(b.Height, marks[b.Height]), name: api.EventBlock, data: data})
	}
	for _, v := range verdicts {
		data := api.DocumentEvent{Height: v.Since, ID: v.ID.String(), Type: string(v.Kind), Status: string(v.Status), Error: string(v.Code)}
		events = append(events, event{at: cursor{v.Since, marks[v.Since], int64(v.Document)}, name: api.EventDocument, data: data, agents: v.Agents})
	}
	for _, a := range agents {
		data := api.AgentEvent{Height: a.Since, GenesisFingerprint: a.Fingerprint, Status: string(a.Status), Compromised: a.Compromised}
		if data.CurrentFingerprint, err = at.currentFingerprint(a); err != nil {
			return nil, err
		}
		place := cursor{a.Since, marks[a.Since], agentSteps + int64(a.Agent)}
		events = append(events, event{at: place, name: api.EventAgent, data: data, agents: []store.AgentID{a.Agent}})
	}
	slices.SortFunc(events, func(a, b event) int {
		return cmp.Or(cmp.Compare(a.at.height, b.at.height), cmp.Compare(a.at.step, b.at.step))
	})
	return slices.Clone(events[:min(len(events), eventsPerPage)]), nil
}

// currentFingerprint is that of the agent's first key at the time of the change.
func (at *Snapshot) currentFingerprint(change store.AgentChange) (string, error) {
	if change.Document == store.Position(change.Agent) {
		return change.Fingerprint, nil
	}
	stored, err := at.view.DocumentAt(change.Document)
	if err != nil {
		return "", err
	}
	_, identity, err := decodeValid[*atp.Identity](stored)
	if err != nil {
		return "", err
	}
	held, err := at.view.AgentKey(identity.Keys[0].Fingerprint(), change.Agent)
	return held.Spelling, err
}
