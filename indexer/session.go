package indexer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/indexer/internal/rules"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/store"
)

// A session is an indexer while it holds the lease and the node answers.
type session struct {
	*Indexer
	once    bool
	lease   *store.Lease
	params  *chaincfg.Params
	keyring *rules.Keyring

	// state mirrors the store, which nobody else changes meanwhile.
	state store.State
	// laggingStatus is the node's status when it was last found to be merely behind.
	laggingStatus node.Status
}

// runSession indexes until something fails. It then gives the lease up, so that a
// process with a better node can take over.
func (ix *Indexer) runSession(ctx context.Context, once bool) error {
	s := &session{Indexer: ix, once: once, keyring: newKeyring(ctx, ix.Store)}
	err := s.checkOrigin(ctx)
	if err == nil {
		err = s.checkBacklog(ctx)
	}
	if errors.Is(err, node.ErrUnavailable) {
		return errors.Join(err, s.updateRulesWithoutNode(ctx))
	} else if err != nil {
		return err
	}
	if err := s.takeLease(ctx); err != nil || s.lease == nil {
		return err
	}
	defer s.lease.Release()

	if err = s.initOrigin(ctx); err == nil {
		err = s.updateRules(ctx)
	}
	if err == nil {
		err = s.importSnapshot(ctx)
	}
	if err == nil {
		err = s.follow(ctx)
	}
	if err != nil && ctx.Err() == nil {
		_ = s.setTrouble(ctx, publicMessage(err)) // If this fails, readers still see the contact go stale.
	}
	return err
}

// takeLease tries for the lease during one polling interval. With once, it returns
// without the lease if another process has reached the node's tip.
func (s *session) takeLease(ctx context.Context) (err error) {
	var status node.Status
	for started := time.Now(); ; {
		if s.lease, err = s.Store.TryLease(ctx); !errors.Is(err, store.ErrLocked) {
			return err
		}
		if s.once && status == (node.Status{}) {
			status, _ = s.source().Status(ctx) // Without it, the wait goes on.
		}
		if s.once && s.load(ctx) == nil && s.state.Tip != nil && s.state.Tip.Hash == status.Hash {
			return nil
		}
		s.logTrouble(err)
		if time.Since(started)+minBackoff >= s.poll || node.Sleep(ctx, minBackoff) != nil {
			return err
		}
	}
}

func (s *session) load(ctx context.Context) error {
	state, err := store.Read(ctx, s.Store, (*store.View).State)
	if err == nil {
		s.state = state
	}
	return err
}

// checkOrigin loads the store's state, and refuses an index with another network or
// start height, or newer rules.
func (s *session) checkOrigin(ctx context.Context) error {
	params, err := retry(ctx, func() (*chaincfg.Params, error) { return s.source().Network(ctx) })
	if err != nil {
		return err
	}
	s.params, s.nodeHasAnswered, s.poll = params, true, s.source().Poll(params)
	if s.once {
		s.poll = min(s.poll, maxBackoff) // A single run should not wait out a long interval.
	}
	if err := s.load(ctx); err != nil {
		return err
	}
	switch {
	case s.state.Network != "" && s.state.Network != network.ID(s.params):
		return setupError(fmt.Sprintf("the database belongs to the network %s, and the node is on %s; give each network a database of its own",
			s.state.NetworkName, s.params.Name))
	case s.StartHeight != nil && s.state.Tip != nil && *s.StartHeight != s.state.StartHeight:
		return setupError(fmt.Sprintf("the database starts at height %d, not %d; leave out --start-height and ATPX_START_HEIGHT, or name a new database with --db",
			s.state.StartHeight, *s.StartHeight))
	case s.state.Tip != nil && s.state.Tip.Rules > rules.Version:
		return setupError(fmt.Sprintf("a newer atpx has judged the database (rules %d, and this one has %d); upgrade atpx, or go back to these rules with atpx reindex",
			s.state.Tip.Rules, rules.Version))
	}
	return nil
}

// initOrigin repeats checkOrigin under the lease, and records the origin of a new index.
func (s *session) initOrigin(ctx context.Context) error {
	if err := s.checkOrigin(ctx); err != nil {
		return err
	}
	origin := s.state.Origin
	if origin.Network == "" {
		origin = store.Origin{Network: network.ID(s.params), NetworkName: s.params.Name, StartHeight: network.DefaultStart(s.params)}
	}
	if s.StartHeight != nil && s.Snapshot == nil { // An import records its own, so a refused one leaves none.
		origin.StartHeight = *s.StartHeight
	}
	if origin == s.state.Origin {
		return nil
	}
	s.Log.Info("starting a new index", "network", origin.NetworkName, "start_height", origin.StartHeight)
	return s.write(ctx, func(w *store.Writer) error { return w.SetOrigin(origin) })
}

func (s *session) follow(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel()
	stakes, newTip := s.stakeFinder(), make(chan struct{}, 1)
	background.Go(func() { stakes.run(ctx, newTip) })
	headers := s.headerFetcher()
	if !s.once {
		background.Go(func() { headers.run(ctx) })
	}

	var swept store.Block
	for {
		idle, err := s.step(ctx)
		if err != nil {
			return err
		}
		s.recordProgress()
		switch {
		case !idle:
			continue
		case s.once:
			_ = stakes.sweep(ctx, 0) // It has logged what failed.
			if !s.followsPublicEsplora() {
				_ = headers.fetchAll(ctx) // So has this.
			}
			return ctx.Err()
		case s.state.Tip != nil && *s.state.Tip != swept:
			swept = *s.state.Tip
			select {
			case newTip <- struct{}{}:
			default: // A sweep is due already.
			}
		}
		if err := node.Sleep(ctx, s.poll); err != nil {
			return err
		}
		s.lastProgress = time.Now()
	}
}

// step handles any reorg and then indexes new blocks. When idle it costs one RPC call.
func (s *session) step(ctx context.Context) (idle bool, err error) {
	if err := s.lease.Check(ctx); err != nil {
		return false, err
	}
	status, err := retry(ctx, func() (node.Status, error) { return s.source().Status(ctx) })
	if err != nil {
		return false, err
	}
	if err := s.handleReorg(ctx, status); err != nil {
		return false, err
	}
	contact := s.contactWith(status)
	if s.state.Next() > status.Height {
		if contact.Trouble != "" && contact.Trouble != s.state.Trouble {
			s.Log.Warn("the node is behind the index, which waits for it", "node_height", status.Height, "height", s.state.Tip.Height)
		}
		return true, s.setContact(ctx, contact)
	}
	contact.Trouble = s.state.Trouble // Only a stored block clears it.
	if err := s.setContact(ctx, contact); err != nil {
		return false, err
	}
	return false, s.catchUp(ctx, status)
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
