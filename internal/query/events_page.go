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
	events []event
	more   bool
	tip    int
	epoch  int64
}

type event struct {
	api.Event
	at     cursor
	agents []store.AgentID // those that it concerns, sorted
}

func newEvent(at cursor, name string, data any, agents ...store.AgentID) event {
	encoded, _ := json.Marshal(data) // It has only numbers, strings and booleans.
	return event{api.Event{ID: at.String(), Name: name, Data: encoded}, at, slices.Compact(slices.Sorted(slices.Values(agents)))}
}

// eventsAfter reads a page. If the cursor is not on the index's chain, its only event is a reorg.
func (at *Snapshot) eventsAfter(after cursor) (*eventPage, error) {
	page := &eventPage{tip: at.State.Next() - 1, epoch: at.State.Epoch}
	height, mark, err := at.view.ForkPoint(after.height, after.mark)
	switch unknown := errors.Is(err, store.ErrNotFound); {
	case unknown && at.isYetToReach(after.height):
		return page, nil
	case unknown:
		page.events, page.more = []event{newEvent(beforeAll, api.EventReorg, api.ReorgEvent{StartOver: true})}, true
	case err != nil:
		return nil, err
	case height < after.height:
		fork := afterBlock(height, mark)
		if mark == 0 {
			fork = beforeAll
		}
		page.events, page.more = []event{newEvent(fork, api.EventReorg, api.ReorgEvent{Height: max(height, 0)})}, true
	default:
		if page.events, err = at.chainEvents(after); err != nil {
			return nil, err
		}
		page.more = len(page.events) == eventsPerPage
	}
	return page, nil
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
		events = append(events, newEvent(afterBlock(b.Height, marks[b.Height]), api.EventBlock, data))
	}
	for _, v := range verdicts {
		data := api.DocumentEvent{Height: v.Since, ID: v.ID.String(), Type: string(v.Kind), Status: string(v.Status), Error: string(v.Code)}
		events = append(events, newEvent(cursor{v.Since, marks[v.Since], int64(v.Document)}, api.EventDocument, data, v.Agents...))
	}
	for _, a := range agents {
		data := api.AgentEvent{Height: a.Since, GenesisFingerprint: a.Fingerprint, Status: string(a.Status), Compromised: a.Compromised}
		if data.CurrentFingerprint, err = at.currentFingerprint(a); err != nil {
			return nil, err
		}
		events = append(events, newEvent(cursor{a.Since, marks[a.Since], agentSteps + int64(a.Agent)}, api.EventAgent, data, a.Agent))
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
