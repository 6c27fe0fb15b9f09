package indexer

import (
	"context"
	"time"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/store"
)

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
