package query

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

const maxEventAgents = 20

// links judges the links of an agent's current identity. For one that lists none, it asks the store nothing.
func (at *TrustSnapshot) links(agent store.Agent, listings []bridge.Listing) ([]api.AgentLink, error) {
	links := []api.AgentLink{}
	if len(listings) == 0 {
		return links, nil
	}
	linked, err := at.linkedAgent(agent)
	if err != nil {
		return nil, err
	}
	handles := &handleJudge{at: at, agent: agent.ID, linked: linked}
	for _, listing := range listings {
		link := api.AgentLink{Kind: listing.Kind, Value: listing.Value}
		switch {
		case listing.Fault != nil:
			link.Outcome = listing.Unreadable()
		case listing.Kind == bridge.A2A:
			var card api.A2ACard
			card, link.Service, err = at.a2aCard(linked, listing)
			link.Outcome, link.AsOf = card.Outcome, card.FetchedAt
		case listing.Kind == bridge.Nostr:
			var key api.NostrKey
			key, err = at.nostrKey(linked, listing)
			if link.Outcome = key.Outcome; key.Event != nil {
				link.AsOf = key.Event.CreatedAt
			}
		default:
			err = handles.judge(&link, listing.Target)
		}
		if err != nil {
			return nil, err
		}
		links = append(links, link)
	}
	return links, nil
}

func (at *Snapshot) linkedAgent(agent store.Agent) (bridge.Agent, error) {
	first, err := at.view.InscriptionID(store.Position(agent.ID))
	return bridge.Agent{Genesis: agent.Genesis(), TXID: first.TxID.String(), Status: string(agent.Status)}, err
}

// listingsOf returns an agent with its sound listings of a kind. If value is set, only that one.
func (at *Snapshot) listingsOf(fingerprint, kind, value string) (agent store.Agent, linked bridge.Agent, listings []bridge.Listing, err error) {
	if agent, err = at.findAgent(fingerprint); err != nil {
		return agent, linked, nil, err
	}
	stored, err := at.view.DocumentAt(agent.Document)
	if err != nil {
		return agent, linked, nil, err
	}
	if stored.Withheld {
		return agent, linked, nil, refuseWithheld(stored)
	}
	_, identity, err := decodeValid[*atp.Identity](stored)
	if err != nil {
		return agent, linked, nil, err
	}
	listings = slices.DeleteFunc(bridge.Listings(identity), func(l bridge.Listing) bool {
		wanted := value == "" || value == l.Value || kind == bridge.Nostr && strings.EqualFold(value, l.Value)
		return l.Kind != kind || l.Fault != nil || !wanted
	})
	if len(listings) == 0 {
		return agent, linked, nil, refuse(NotFound, "The agent's current identity lists no such %s link, or only a malformed one.", kind)
	}
	linked, err = at.linkedAgent(agent)
	return agent, linked, listings, err
}

// A2ACard returns the stored card of the service at a URL that an agent lists.
// If url is empty, that is its first confirmed card, or else its first.
func (at *Snapshot) A2ACard(fingerprint, url string) (best api.A2ACard, err error) {
	agent, linked, listings, err := at.listingsOf(fingerprint, bridge.A2A, url)
	for i := 0; err == nil && i < len(listings) && best.State != bridge.Confirmed; i++ {
		var card api.A2ACard
		if card, _, err = at.a2aCard(linked, listings[i]); best.FetchedAt == 0 || card.State == bridge.Confirmed {
			best = card
		}
	}
	if err == nil && best.FetchedAt == 0 {
		err = refuse(NotFound, "%s", best.Reason)
	}
	best.GenesisFingerprint = agent.Fingerprint
	return best, err
}

// a2aCard also sums the card up, if it is confirmed.
func (at *Snapshot) a2aCard(agent bridge.Agent, listing bridge.Listing) (api.A2ACard, *api.Service, error) {
	service, err := at.view.Service(listing.Target)
	found := api.A2ACard{URL: listing.Value, Source: service.Source, FetchedAt: service.FetchedAt, CheckedAt: service.CheckedAt}
	if err != nil || service.Card == nil {
		found.Outcome = withoutCard(service)
		return found, nil, err
	}
	card, err := bridge.ParseCard(service.Card)
	if err != nil {
		return found, nil, err
	}
	if found.Outcome = card.Judge(agent); found.State != bridge.Mismatch {
		found.Card = card.JSON
	}
	if found.State == bridge.Confirmed && !service.IsFresh(at.now) {
		found.Outcome = bridge.Unconfirmed("The card named this agent, but was fetched too long ago to go by.")
	}
	if found.State != bridge.Confirmed {
		return found, nil, nil
	}
	if service.Failures > 0 {
		found.Reason += fmt.Sprintf(" The last attempt to fetch it again failed: %s.", service.Fault)
	}
	return found, &api.Service{Name: card.Name, Description: card.Description, Skills: append([]string{}, card.Skills...)}, nil
}

func withoutCard(service store.Service) bridge.Outcome {
	switch {
	case service.Status == store.CardWithdrawn:
		return bridge.Unconfirmed("The service has no card, or has withdrawn it.")
	case service.Status == store.CardUnreadable:
		return bridge.Outcome{State: bridge.Malformed, Reason: "What the service gives for its card is not one."}
	case service.Failures > 0:
		return bridge.Unconfirmed(fmt.Sprintf("The card is unavailable: %s.", service.Fault))
	}
	return bridge.Unconfirmed("This explorer has not fetched the card.")
}

// NostrKey returns an agent's link to an npub that it lists. If npub is empty, that is its first confirmed one, or else its first.
func (at *Snapshot) NostrKey(fingerprint, npub string) (best api.NostrKey, err error) {
	agent, linked, listings, err := at.listingsOf(fingerprint, bridge.Nostr, npub)
	for i := 0; err == nil && i < len(listings) && best.State != bridge.Confirmed; i++ {
		var key api.NostrKey
		if key, err = at.nostrKey(linked, listings[i]); i == 0 || key.State == bridge.Confirmed {
			best = key
		}
	}
	best.GenesisFingerprint = agent.Fingerprint
	return best, err
}

func (at *Snapshot) nostrKey(agent bridge.Agent, listing bridge.Listing) (key api.NostrKey, err error) {
	key = api.NostrKey{Npub: bridge.Npub(listing.Target), PubKey: listing.Target, Outcome: bridge.Unconfirmed("No event of this key has been posted here.")}
	if key.Event, err = at.view.NostrEvent(listing.Target); key.Event != nil {
		key.Outcome = key.Event.Judge(agent)
	}
	return key, err
}

// SubmitNostrEvent keeps a signed event as the newest of its key, which some agent must list.
func (ix *Index) SubmitNostrEvent(ctx context.Context, data []byte) (none api.StoredEvent, err error) {
	event, err := inSlot(ctx, ix.verifying, func() (*bridge.Event, error) {
		event, err := bridge.ParseEvent(data, ix.now())
		if err != nil {
			return nil, refuse(Malformed, "The Nostr event is refused: %v.", err)
		}
		return event, nil
	})
	if err != nil {
		return none, err
	}
	stored, err := WithSnapshot(ctx, ix, func(at *Snapshot) (api.StoredEvent, error) { return at.weighEvent(event) })
	if err == nil {
		err = ix.db.SaveNostrEvent(ctx, event)
	}
	if errors.Is(err, store.ErrReplaced) {
		return none, refuse(Outdated, "This key has a newer event, and only the newest counts. Sign one with a later created_at.")
	}
	return stored, err
}

// weighEvent says what an event will confirm once it is stored.
func (at *Snapshot) weighEvent(event *bridge.Event) (api.StoredEvent, error) {
	stored := api.StoredEvent{ID: event.ID, Npub: bridge.Npub(event.PubKey), Confirmed: []api.Agent{}}
	if listed, err := at.view.IsListed(bridge.Nostr, event.PubKey); err != nil {
		return stored, err
	} else if !listed {
		return stored, refuse(NotFound, "No agent's current identity lists %s. Post the event again once one that does is indexed.", stored.Npub)
	}
	named := event.Named()
	for _, fingerprint := range slices.Compact(slices.Sorted(slices.Values(named[:min(len(named), maxEventAgents)]))) {
		agent, linked, _, err := at.listingsOf(fingerprint.Hex(), bridge.Nostr, stored.Npub)
		if _, refused := errors.AsType[*Refusal](err); err != nil && !refused {
			return stored, err
		}
		if err == nil && fingerprint == linked.Genesis && event.Judge(linked).State == bridge.Confirmed {
			stored.Confirmed = append(stored.Confirmed, summaryOf(agent))
		}
	}
	return stored, nil
}
