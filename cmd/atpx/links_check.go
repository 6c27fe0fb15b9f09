package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/credentials/crawl"
)

type linksCheckCommand struct {
	File  string `arg:"" optional:"" help:"An A2A card or a signed Nostr event, or - for standard input."`
	Agent string `placeholder:"AGENT" help:"An identity file, a fingerprint, or the label of an agent of yours (default: the home's only one)."`
	Fetch bool   `help:"In place of a file, fetch the card of each service that the agent lists. It goes to public addresses only, and through no proxy."`
	indexFlags
}

func (linksCheckCommand) Help() string {
	return "It exits 0 only if all is confirmed, which takes an index that has the agent.\n\n" +
		"Example:\n\n\tatpx links check agent.json --agent THEIRS --explorer http://127.0.0.1:8336"
}

func (cmd linksCheckCommand) Run(ctx context.Context, c *console) error {
	if cmd.Fetch == (cmd.File != "") {
		return errors.New("name a file that holds a card or an event, or else pass --fetch")
	}
	return cmd.withLinkedAgent(ctx, c, cmd.Agent, "--agent", func(agent linkedAgent) error {
		links, err := cmd.check(ctx, c, agent)
		if err != nil {
			return err
		}
		var lines factLines
		for _, link := range links {
			lines = append(lines, link.State+": "+link.Reason)
			lines.add(link.Kind, "%s", link.Value)
			lines.add("names", "%s", link.Names)
		}
		lines.add("agent", "%s", agent.Genesis.Base64())
		err = c.result(map[string]any{"genesis_fingerprint": agent.Genesis.Base64(), "links": links}, lines...)
		if err == nil && slices.ContainsFunc(links, func(link api.AgentLink) bool { return link.State != bridge.Confirmed }) {
			return errNotValid
		}
		return err
	})
}

func (cmd linksCheckCommand) check(ctx context.Context, c *console, agent linkedAgent) ([]api.AgentLink, error) {
	if cmd.Fetch {
		return fetchCards(ctx, agent)
	}
	data, err := c.read(cmd.File)
	if err != nil {
		return nil, err
	}
	if bridge.IsEvent(data) {
		link, err := checkEvent(ctx, agent, data)
		return []api.AgentLink{link}, err
	}
	link := checkCard(agent, data)
	if link.State == bridge.Confirmed {
		c.say("This holds only if the file is what the service serves; --fetch checks that.")
	}
	return []api.AgentLink{link}, nil
}

var noService = bridge.Unconfirmed("The agent's current identity lists no A2A service, or only a malformed one.")

func checkCard(agent linkedAgent, data []byte) api.AgentLink {
	link := api.AgentLink{Kind: bridge.A2A}
	card, err := bridge.ParseCard(data)
	if err != nil {
		link.Outcome = bridge.Outcome{State: bridge.Malformed, Reason: fmt.Sprintf("The file is neither a card nor an event: %v.", err)}
		return link
	}
	link.Outcome = card.Judge(agent.Agent)
	services := agent.listed(bridge.A2A)
	if i := slices.IndexFunc(services, func(l bridge.Listing) bool { return l.Fault == nil }); i >= 0 {
		link.Value = services[i].Value
	} else if link.State != bridge.Mismatch {
		link.Outcome = noService
	}
	return link
}

func fetchCards(ctx context.Context, agent linkedAgent) (links []api.AgentLink, err error) {
	for _, service := range agent.listed(bridge.A2A) {
		link := api.AgentLink{Kind: bridge.A2A, Value: service.Value}
		if service.Fault != nil {
			link.Outcome = service.Unreadable()
		} else if card, _, err := crawl.NewFetcher().Fetch(ctx, service.Target); err != nil {
			link.Outcome = bridge.Unconfirmed(fmt.Sprintf("The card could not be fetched: %v.", err))
		} else {
			link.Outcome, link.AsOf = card.Judge(agent.Agent), time.Now().Unix()
		}
		links = append(links, link)
	}
	if links == nil {
		links = []api.AgentLink{{Kind: bridge.A2A, Outcome: noService}}
	}
	return links, ctx.Err()
}

func checkEvent(ctx context.Context, agent linkedAgent, data []byte) (api.AgentLink, error) {
	link := api.AgentLink{Kind: bridge.Nostr}
	event, err := bridge.ParseEvent(data, time.Now())
	if err != nil {
		link.Outcome = bridge.Outcome{State: bridge.Malformed, Reason: fmt.Sprintf("The event is not sound: %v.", err)}
		return link, nil
	}
	link.Value, link.AsOf = bridge.Npub(event.PubKey), event.CreatedAt
	if !slices.ContainsFunc(agent.listed(bridge.Nostr), func(l bridge.Listing) bool { return l.Target == event.PubKey }) {
		link.Outcome = bridge.Unconfirmed("The agent's current identity does not list the key that signed the event.")
		return link, nil
	}
	link.Outcome = event.Judge(agent.Agent)
	held, err := agent.heldEvent(ctx, event.PubKey)
	if held != nil && held.Replaces(event) {
		link.Outcome = bridge.Unconfirmed("The event is outdated: the index has a newer one of this key.")
	}
	return link, err
}
