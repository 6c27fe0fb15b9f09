// Package indexer follows a Bitcoin node and keeps the verdicts of ATP
// documents, and the agents that they make, in a store.
//
// Blocks are fetched and signatures checked in parallel, and applied in order.
// A block's rows and the new tip share one transaction, so the index is whole
// wherever the process is killed.
package indexer

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/atpx-project/atpx/indexer/internal/rules"
	"github.com/atpx-project/atpx/internal/api/snapshot"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/store"
)

// An Indexer follows one node into one store. Set Store, Node and Log, then call
// [Indexer.Follow] or [Indexer.Once]. Any number may share a store: one of
// them indexes, and the others stand by.
type Indexer struct {
	Store *store.Store
	Node  *node.Client
	// Esplora, if set, is followed in place of Node.
	Esplora *node.Esplora
	Log     *slog.Logger
	// StartHeight is where a new index begins. Nil means the network's default.
	StartHeight *int
	// Snapshot, if set, opens the snapshot from which an index that has no blocks is filled.
	Snapshot func(context.Context) (io.ReadCloser, error)
	// ExpectDigest, if set, must be the digest at the last block that is taken from it.
	ExpectDigest []byte
	// Progress, if set, is called after each stored batch of blocks.
	Progress func(height, nodeHeight int)

	nodeErrors      atomic.Int64
	nodeHasAnswered bool
	backlogChecked  bool
	snapshotSettled bool              // it is imported, or not needed
	awaited         snapshot.Manifest // of the snapshot, once that is known
	poll            time.Duration     // set once the node has answered
	stakes          stakeSweep
	lastProgress    time.Time
	trouble         string // the last that was logged
	loggedRESTHint  bool
}

// RulesVersion numbers the rules by which this atpx judges.
const RulesVersion = rules.Version

// Bounds on the backoff between retries. A longer polling interval raises the upper one.
const (
	minBackoff = 250 * time.Millisecond
	maxBackoff = 4 * time.Second
)

func (ix *Indexer) source() node.Source {
	if ix.Esplora != nil {
		return ix.Esplora
	}
	return ix.Node
}

// NodeErrors counts the times that the node has interrupted indexing. It is safe for concurrent use.
func (ix *Indexer) NodeErrors() int64 {
	return ix.nodeErrors.Load()
}

// Follow indexes until ctx ends, and then returns nil. It waits out a node or
// a database that is away. It fails on what needs the operator: wrong
// settings, another network, a pruned block or a full disk.
func (ix *Indexer) Follow(ctx context.Context) error {
	if err := ix.run(ctx, false); ctx.Err() == nil {
		return err
	}
	return nil
}

// Once indexes up to the node's tip. It gives up on a node that stays away.
func (ix *Indexer) Once(ctx context.Context) error {
	return ix.run(ctx, true)
}

func (ix *Indexer) run(ctx context.Context, once bool) error {
	ix.lastProgress = time.Now()
	for {
		err := ix.runSession(ctx, once)
		if err == nil || ctx.Err() != nil {
			return errors.Join(ctx.Err(), err)
		}
		if isNodeError(err) {
			ix.nodeErrors.Add(1)
		}
		if errors.Is(err, store.ErrLocked) {
			ix.lastProgress = time.Now()
		}
		if !ix.isTransient(err) || once && time.Since(ix.lastProgress) > ix.retryLimit(err) {
			return err
		}
		ix.logTrouble(err)
		if err := node.Sleep(ctx, ix.backoff(err)); err != nil {
			return err
		}
	}
}

// backoff grows with the time since the last progress, as a rule up to the polling interval or maxBackoff.
func (ix *Indexer) backoff(err error) time.Duration {
	if errors.Is(err, store.ErrLocked) {
		return minBackoff
	}
	initial := min(max(ix.poll/10, minBackoff), maxBackoff)
	longest := max(ix.poll, maxBackoff)
	if ix.Esplora != nil {
		longest = max(longest, esploraBackoffPolls*ix.poll)
	}
	return min(initial+time.Since(ix.lastProgress)/8, longest)
}

// retry repeats a call after a transient failure, so that a single one does not end
// the session. It does not repeat a call that was slow to fail.
func retry[T any](ctx context.Context, call func() (T, error)) (T, error) {
	const tries, pause = 3, 100 * time.Millisecond
	started := time.Now()
	for try := 1; ; try++ {
		result, err := call()
		if try == tries || !errors.Is(err, node.ErrUnavailable) || time.Since(started) > maxBackoff || node.Sleep(ctx, pause) != nil {
			return result, err
		}
	}
}

// A setupError is a mistake in the configuration, which no retry can fix.
type setupError string

func (e setupError) Error() string { return string(e) }

// isTransient reports whether trying again can help.
func (ix *Indexer) isTransient(err error) bool {
	if _, ok := errors.AsType[setupError](err); ok || errors.Is(err, node.ErrPruned) || errors.Is(err, store.ErrFull) {
		return false
	}
	// A login failure is transient only if the login has worked before.
	return ix.nodeHasAnswered || errors.Is(err, node.ErrUnavailable)
}

// retryLimit is how long Once retries without progress. It is short if no node has
// ever answered, as the address is then probably wrong.
func (ix *Indexer) retryLimit(err error) time.Duration {
	if _, answered := errors.AsType[*node.RPCError](err); answered || ix.nodeHasAnswered {
		return time.Minute
	}
	return 5 * time.Second
}

func isNodeError(err error) bool {
	_, fromNode := errors.AsType[*node.RPCError](err)
	for _, kind := range []error{node.ErrUnavailable, node.ErrBadReply, node.ErrLogin, node.ErrPruned, node.ErrNotFound, node.ErrAboveTip} {
		fromNode = fromNode || errors.Is(err, kind)
	}
	return fromNode
}

// publicMessage describes err without details that are unsafe to publish.
func publicMessage(err error) string {
	switch {
	case errors.Is(err, store.ErrLocked):
		return "Another process is indexing."
	case errors.Is(err, errNodeBehindSnapshot):
		return "The node has yet to reach the snapshot from which the index will be filled."
	case errors.Is(err, node.ErrPruned):
		return "The node has pruned a block that the index needs."
	case errors.Is(err, store.ErrFull):
		return "The database's disk is full."
	case errors.Is(err, node.ErrNotDownloaded):
		return "The node has not yet downloaded a block that the index needs."
	case errors.Is(err, node.ErrLogin):
		return "The node refuses the indexer's login, or one of its calls."
	case errors.Is(err, node.ErrUnavailable):
		return "The node is not answering."
	case isNodeError(err):
		return "The node does not give what the index needs."
	}
	return "Indexing is interrupted."
}

// logTrouble logs each kind of trouble once, until work resumes.
func (ix *Indexer) logTrouble(err error) {
	trouble := publicMessage(err)
	switch {
	case trouble == ix.trouble:
	case errors.Is(err, store.ErrLocked):
		ix.Log.Info("standing by while another process indexes")
	default:
		ix.Log.Warn("indexing is held up; trying again", "error", err)
	}
	ix.trouble = trouble
}

func (ix *Indexer) recordProgress() {
	if ix.trouble != "" {
		ix.Log.Info("indexing")
	}
	ix.trouble, ix.lastProgress = "", time.Now()
}

// contactInterval is the least time between writes that only update Contact.Seen.
const contactInterval = 10 * time.Second

// contactWith returns the Contact to publish for a status of the node.
func (s *session) contactWith(status node.Status) store.Contact {
	contact := store.Contact{
		NodeHeight: status.Height, NodeHeaders: status.Height + status.HeadersAhead,
		Seen: time.Now().Unix(), PollSeconds: int64(s.poll.Seconds()),
	}
	if s.state.Tip != nil && s.state.Tip.Height > status.Height {
		contact.Trouble = "The node is behind the index, whose last blocks are in doubt."
	} else {
		// On a private network an old tip is normal, though the node calls it a first sync.
		contact.NodeSyncing = status.Syncing && !network.IsPrivate(s.params.Name)
	}
	return contact
}

// setContact skips the write if nothing has changed.
func (s *session) setContact(ctx context.Context, contact store.Contact) error {
	last := s.state.Contact
	if time.Unix(contact.Seen, 0).Sub(time.Unix(last.Seen, 0)).Abs() < contactInterval {
		last.Seen = contact.Seen
	}
	if contact == last {
		return nil
	}
	return s.write(ctx, func(w *store.Writer) error { return w.SetContact(contact) })
}

func (s *session) setTrouble(ctx context.Context, trouble string) error {
	contact := s.state.Contact
	contact.Trouble = trouble
	return s.setContact(ctx, contact)
}
