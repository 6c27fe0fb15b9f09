package indexer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/indexer/internal/rules"
	"github.com/atpx-project/atpx/internal/network"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
)

// A session is an indexer while it holds the lease and the node answers.
type session struct {
	*Indexer
	lease   *store.Lease
	params  *chaincfg.Params
	keyring *rules.Keyring

	// state mirrors the store, which nobody else changes meanwhile.
	state  store.State
	stakes stakeSweep
}

// contactInterval is how often readers of the database are told that the node still answers.
const contactInterval = 10 * time.Second

// lead indexes until something fails. It then gives the lease up, so that a
// process with a better node can take over.
func (ix *Indexer) lead(ctx context.Context, once bool) error {
	s := &session{Indexer: ix, keyring: newKeyring(ctx, ix.Store)}
	err := s.checkOrigin(ctx)
	if err != nil {
		return err
	}
	if s.lease, err = ix.Store.TryLease(ctx); err != nil {
		if once && errors.Is(err, store.ErrLocked) && s.isAtTip(ctx) {
			return nil
		}
		return err
	}
	defer s.lease.Release()

	if err = s.claimOrigin(ctx); err == nil {
		err = s.follow(ctx, once)
	}
	if err != nil && ctx.Err() == nil {
		contact := s.state.Contact
		contact.Trouble = troubleOf(err)
		_ = s.setContact(ctx, contact) // Without it, readers still see the contact grow old.
	}
	return err
}

// checkOrigin loads the store's state, and refuses an index of something else.
func (s *session) checkOrigin(ctx context.Context) (err error) {
	if s.params, err = s.Node.Network(ctx); err != nil {
		return err
	}
	s.hasMetNode = true
	if s.state, err = store.Read(ctx, s.Store, (*store.View).State); err != nil {
		return err
	}
	switch {
	case s.state.Network != "" && s.state.Network != network.ID(s.params):
		return setupError(fmt.Sprintf("the database belongs to the network %s, and the node is on %s; give each network a database of its own",
			s.state.NetworkName, s.params.Name))
	case s.StartHeight != nil && s.state.Tip != nil && *s.StartHeight != s.state.StartHeight:
		return setupError(fmt.Sprintf("the database starts at height %d, not %d; leave out --start-height, or index into a new database",
			s.state.StartHeight, *s.StartHeight))
	}
	return nil
}

// claimOrigin looks again, now that nobody else can write, and marks a new index as this network's.
func (s *session) claimOrigin(ctx context.Context) error {
	if err := s.checkOrigin(ctx); err != nil {
		return err
	}
	origin := s.state.Origin
	if origin.Network == "" {
		origin = store.Origin{Network: network.ID(s.params), NetworkName: s.params.Name, StartHeight: network.DefaultStart(s.params)}
	}
	if s.StartHeight != nil {
		origin.StartHeight = *s.StartHeight
	}
	if origin == s.state.Origin {
		return nil
	}
	s.Log.Info("starting a new index", "network", origin.NetworkName, "start_height", origin.StartHeight)
	return s.write(ctx, func(w *store.Writer) error { return w.SetOrigin(origin) })
}

func (s *session) isAtTip(ctx context.Context) bool {
	status, err := s.Node.Status(ctx)
	return err == nil && s.state.Tip != nil && s.state.Tip.Hash == status.Hash
}

func (s *session) follow(ctx context.Context, once bool) error {
	for {
		idle, err := s.step(ctx)
		if err != nil {
			return err
		}
		s.worked()
		switch {
		case idle && once:
			return nil
		case idle:
			if err := sleep(ctx, pollInterval); err != nil {
				return err
			}
		}
	}
}

// step does the next thing that the node's chain calls for, if there is one.
func (s *session) step(ctx context.Context) (idle bool, err error) {
	if err := s.lease.Check(ctx); err != nil {
		return false, err
	}
	status, err := s.Node.Status(ctx)
	if err != nil {
		return false, err
	}
	if err := s.undoFork(ctx, status); err != nil {
		return false, err
	}
	if s.state.Next() <= status.Height {
		return false, s.catchUp(ctx, status.Height)
	}
	last := s.state.Contact
	if last.NodeHeight != status.Height || last.Trouble != "" || time.Since(time.Unix(last.Seen, 0)) > contactInterval {
		if err := s.setContact(ctx, contactAt(status.Height)); err != nil {
			return false, err
		}
	}
	return s.sweepStakes(ctx)
}

func contactAt(nodeHeight int) store.Contact {
	return store.Contact{NodeHeight: nodeHeight, Seen: time.Now().Unix()}
}

func (s *session) setContact(ctx context.Context, contact store.Contact) error {
	return s.write(ctx, func(w *store.Writer) error { return w.SetContact(contact) })
}

// write keeps s.state up with the store. After an error the session is over.
func (s *session) write(ctx context.Context, write func(*store.Writer) error) error {
	return s.lease.Write(ctx, func(w *store.Writer) (err error) {
		if err = errors.Join(write(w), w.Err()); err == nil {
			err = w.Flush()
		}
		if err == nil {
			s.state, err = w.View().State()
		}
		return err
	})
}

// undoFork rolls back only on evidence: the node has a different block at a
// height that the index holds. A node that is merely behind is waited for.
func (s *session) undoFork(ctx context.Context, status node.Status) error {
	tip := s.state.Tip
	if tip == nil || tip.Hash == status.Hash || status.Height < s.state.StartHeight {
		return nil
	}
	differs := min(tip.Height, status.Height)
	if same, err := s.agreesAt(ctx, differs); err != nil || same {
		return err
	}
	agrees := s.state.StartHeight - 1
	for agrees+1 < differs {
		middle := (agrees + differs) / 2
		same, err := s.agreesAt(ctx, middle)
		switch {
		case err != nil:
			return err
		case same:
			agrees = middle
		default:
			differs = middle
		}
	}
	// A node of another network at the same address would differ everywhere.
	if err := s.checkOrigin(ctx); err != nil {
		return err
	}
	s.Log.Info("the chain reorganised", "from_height", differs, "blocks_undone", tip.Height-agrees)
	if agrees < s.state.StartHeight {
		agrees = -1 // The fork may lie deeper, among the transactions that stakes name.
	}
	return s.write(ctx, func(w *store.Writer) error { return w.RollBack(agrees) })
}

func (s *session) agreesAt(ctx context.Context, height int) (bool, error) {
	theirs, err := s.Node.Hash(ctx, height)
	if err != nil {
		return false, err
	}
	ours, err := store.Read(ctx, s.Store, func(v *store.View) (store.Block, error) { return v.Block(height) })
	return ours.Hash == theirs, err
}
