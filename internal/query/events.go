package query

import (
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/semaphore"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/verify/keys"
)

// recentBlocks are told even if nothing happened in them, since a reorganisation can make any of them the tip.
const recentBlocks = 100

// A Stream is one client's way through the events. It holds no connection
// between calls, and serves one goroutine.
type Stream struct {
	feed  *Feed
	after cursor
	ready <-chan struct{}
	turn  *semaphore.Weighted
	// inBlock means that the client may have been told a part of the block at the cursor.
	inBlock bool

	// fingerprint, if set, keeps the stream to one agent. That was agent in the epoch, or zero for nobody yet.
	fingerprint string
	agent       store.AgentID
	epoch       int64
}

// atOnce is always closed.
var atOnce = func() <-chan struct{} {
	closed := make(chan struct{})
	close(closed)
	return closed
}()

// Open starts a stream, which must be closed. Its agent need not exist yet.
func (f *Feed) Open(ctx context.Context, query api.EventQuery) (*Stream, error) {
	if query.Agent != "" {
		if _, err := keys.ParseFingerprint(pasted.Fingerprint(query.Agent)); err != nil {
			return nil, refuse(Malformed, "The agent is not a fingerprint: one has 20, 32 or 48 bytes, in hex or base64url.")
		}
	}
	s, err := readForFeed(ctx, f, func(at *Snapshot) (_ *Stream, err error) {
		s := &Stream{feed: f, ready: atOnce, turn: f.catchingUp, fingerprint: query.Agent}
		if s.after, err = at.startOf(query); err != nil {
			return nil, err
		}
		s.inBlock = s.after.step != blockStep
		return s, s.findAgent(at)
	})
	if err != nil {
		return nil, err
	}
	f.join()
	return s, nil
}

func (at *Snapshot) startOf(query api.EventQuery) (cursor, error) {
	height := at.State.Next() - 1
	if query.After != "" {
		return parseCursor(query.After), nil
	} else if query.From != nil {
		height = *query.From - 1
	}
	mark, err := at.view.MarkAt(height)
	return afterBlock(height, mark), err
}

// Close ends the stream.
func (s *Stream) Close() {
	s.feed.leave()
}

// Place returns the ID with which a client comes back to where the stream stands.
func (s *Stream) Place() string {
	return s.after.String()
}

// Ready returns a channel that is closed when [Stream.Next] may have events.
func (s *Stream) Ready() <-chan struct{} {
	return s.ready
}

// Next returns the next few events, or none, as runs of [api.Event.AppendTo] that other
// streams may share. It does not wait for the chain.
func (s *Stream) Next(ctx context.Context) ([][]byte, error) {
	s.ready = s.feed.nextChange()
	page, err := s.feed.page(ctx, s.turn, pageKey{s.ready, s.after})
	if err != nil {
		return nil, err
	}
	if err := s.updateAgent(ctx, page); err != nil {
		return nil, err
	}
	if s.fingerprint != "" && s.epoch != page.epoch {
		return nil, nil // The page is from before a reorganisation, which is about to wake the stream.
	}

	runs := s.take(page)
	if len(page.events) > 0 && (s.after.height < page.tip || s.after.step != blockStep) {
		s.ready = atOnce
	}
	s.turn = s.feed.catchingUp
	if behind := page.tip - s.after.height; behind == 0 || behind == 1 {
		s.turn = s.feed.atTip
	}
	return runs, nil
}

// take moves the stream to the end of a page, and returns the parts that it wants.
func (s *Stream) take(page *eventPage) (runs [][]byte) {
	start, end := 0, 0
	for i := range page.events {
		e := &page.events[i]
		if s.after = e.at; s.wants(e, page.tip) {
			end, s.inBlock = e.end, e.at.step != blockStep
			continue
		}
		if start < end {
			runs = append(runs, page.encoded[start:end])
		}
		start = e.end
	}
	if start < end {
		runs = append(runs, page.encoded[start:end])
	}
	return runs
}

func (s *Stream) wants(e *event, tip int) bool {
	if e.at.step == blockStep {
		return e.name == api.EventReorg || s.inBlock || tip-e.at.height < recentBlocks
	}
	_, concerned := slices.BinarySearch(e.agents, s.agent)
	return concerned || s.fingerprint == ""
}

// updateAgent looks the agent up again if the page could know it otherwise. Within an epoch a key keeps its owner.
func (s *Stream) updateAgent(ctx context.Context, page *eventPage) error {
	mayBegin := s.agent == 0 && slices.ContainsFunc(page.events, func(e event) bool { return len(e.agents) > 0 })
	if s.fingerprint == "" || s.epoch == page.epoch && !mayBegin {
		return nil
	}
	if err := s.turn.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.turn.Release(1)
	_, err := readForFeed(ctx, s.feed, func(at *Snapshot) (*Stream, error) { return s, s.findAgent(at) })
	return err
}

func (s *Stream) findAgent(at *Snapshot) error {
	if s.fingerprint == "" {
		return nil
	}
	agent, err := at.findAgent(s.fingerprint)
	if _, nobody := errors.AsType[*Refusal](err); err != nil && !nobody {
		return err
	}
	s.agent, s.epoch = agent.ID, at.State.Epoch
	return nil
}
