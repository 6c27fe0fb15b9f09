package indexer

import (
	"context"
	"fmt"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/store"
)

// Limits on following an Esplora server, which is a stranger's and rations its requests.
const (
	esploraBacklog         = 2016 // blocks, or two weeks
	esploraReorgDepth      = 100
	esploraBackgroundPolls = 9  // between two stakes, which anyone can claim, or two old headers: 40 and 20 requests an hour by default
	esploraBackoffPolls    = 15 // at most, after a failure
)

func (s *session) followsPublicEsplora() bool {
	return s.Esplora != nil && !network.IsPrivate(s.params.Name)
}

// checkBacklog refuses to sync a public network through Esplora. It looks only at the
// start, so that no later answer of the server can end a running process.
func (s *session) checkBacklog(ctx context.Context) error {
	if s.backlogChecked || !s.followsPublicEsplora() || s.state.Tip == nil && s.Snapshot != nil {
		return nil
	}
	const betterWay = "fill a new database from a snapshot (--from-snapshot, with a file or an explorer's URL), " +
		"or sync with a node, your own or a hosted one (atpx index --once --rpc-url URL); " +
		"--esplora can then follow the tip. To look things up with no index of your own, pass --explorer to the command that asks"
	if s.state.Tip == nil {
		return setupError(fmt.Sprintf("a first sync of %s is too much to ask of an Esplora server; %s", s.params.Name, betterWay))
	}
	status, err := s.Esplora.Status(ctx)
	if behind := status.Height - s.state.Tip.Height; err == nil && behind > esploraBacklog {
		return setupError(fmt.Sprintf("the index is %d blocks behind, too many to ask of an Esplora server; %s", behind, betterWay))
	}
	s.backlogChecked = err == nil
	return err
}

// checkRival demands more than a server's word before blocks are undone, as that could
// cost the whole index: a shallow fork, and a header with work that branches off there.
func (s *session) checkRival(ctx context.Context, fork int) error {
	if !s.followsPublicEsplora() {
		return nil
	}
	if fork < s.state.StartHeight || s.state.Tip.Height-fork > esploraReorgDepth {
		return fmt.Errorf("%w: %s differs from the index in its last %d blocks; use another server, or a node", node.ErrBadReply, s.Esplora, s.state.Tip.Height-fork)
	}
	hash, err := s.Esplora.Hash(ctx, fork+1)
	if err != nil {
		return err
	}
	rival, err := s.Esplora.Header(ctx, hash)
	if err != nil {
		return err
	}
	return s.Store.View(ctx, func(v *store.View) error {
		parent, err := v.Block(fork)
		if err != nil {
			return err
		}
		own, err := v.Block(fork + 1)
		if err == nil && (rival.PrevBlock != parent.Hash || hash == own.Hash) {
			return fmt.Errorf("%w: %s shows no block that replaces that of height %d; if this lasts, use another server", node.ErrBadReply, s.Esplora, fork+1)
		}
		return err
	})
}
