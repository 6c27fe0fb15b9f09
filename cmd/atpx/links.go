package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/keys"
)

type linksCommand struct {
	Card   linksCardCommand   `cmd:"" help:"Print the member by which an A2A card names your agent."`
	Nostr  linksNostrCommand  `cmd:"" help:"Print the unsigned event by which a Nostr key names your agent."`
	Check  linksCheckCommand  `cmd:"" help:"Check a card or a Nostr event against an agent."`
	Submit linksSubmitCommand `cmd:"" help:"Have an explorer keep a signed Nostr event."`
}

func (linksCommand) Help() string {
	return "An identity lists a service or a key, as with --meta a2a=URL or --meta nostr=NPUB. " +
		"The link is confirmed once that names the agent back.\n\nExample:\n\n\tatpx links card"
}

// A linkedAgent is an agent with the outward halves of its links.
type linkedAgent struct {
	bridge.Agent
	listings []bridge.Listing
	index    *api.Client // nil unless one holds the agent
}

// withLinkedAgent finds an agent as atpx identity show does.
func (f indexFlags) withLinkedAgent(ctx context.Context, c *console, name, nameWith string, work func(linkedAgent) error) error {
	return directoryFlags{indexFlags: f}.withOwnAgents(ctx, c, func(own *ownAgents, known *directory.Directory) error {
		agent, err := own.find(ctx, c, known, name, nameWith)
		if err != nil {
			return err
		}
		genesis, err := keys.ParseFingerprint(own.report(agent).GenesisFingerprint)
		if err != nil {
			return errors.New("a link names an agent by its first identity, and this is a later one; pass an --explorer or --db that has the agent")
		}
		linked := linkedAgent{Agent: bridge.Agent{Genesis: genesis}, listings: bridge.Listings(agent.Latest.Identity())}
		if agent.Indexed {
			chain, err := known.Index().Chain(ctx, genesis.Hex(), "")
			if err != nil || len(chain.Chain) == 0 {
				return errors.Join(errors.New("the index does not give the agent's first identity"), err)
			}
			// Only what is mined counts, and the journal may have a later identity.
			linked.listings, linked.index = bridge.Listings(agent.Current().Identity()), known.Index()
			linked.TXID, linked.Status = chain.Chain[0].InscriptionID, statusOf(agent)
		}
		return work(linked)
	})
}

// listed returns the agent's listings of a kind.
func (a linkedAgent) listed(kind string) []bridge.Listing {
	return slices.DeleteFunc(slices.Clone(a.listings), func(l bridge.Listing) bool { return l.Kind != kind })
}

// heldEvent returns the newest event that the index has of a listed key, or nil.
func (a linkedAgent) heldEvent(ctx context.Context, key string) (*bridge.Event, error) {
	if a.index == nil {
		return nil, nil
	}
	held, err := a.index.NostrKey(ctx, a.Genesis.Hex(), bridge.Npub(key))
	if err != nil || held.Event == nil {
		return nil, err
	}
	if held.Event.PubKey != key || held.Event.Verify() != nil {
		return nil, errors.New("the index gives an event that this key did not sign; use another index")
	}
	return held.Event, nil
}

func (c *console) readEvent(path string) (*bridge.Event, error) {
	data, err := c.read(path)
	if err != nil {
		return nil, err
	}
	event, err := bridge.ParseEvent(data, time.Now())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return event, nil
}

type linksCardCommand struct {
	Agent string `arg:"" optional:"" help:"An identity file, a fingerprint, or the label of an agent of yours (default: the home's only one)."`
	indexFlags
}

func (linksCardCommand) Help() string {
	return "The member stays the same when the agent's keys change.\n\nExample:\n\n\tatpx links card alder.json"
}

func (cmd linksCardCommand) Run(ctx context.Context, c *console) error {
	return cmd.withLinkedAgent(ctx, c, cmd.Agent, "atpx links card AGENT", func(agent linkedAgent) error {
		services := agent.listed(bridge.A2A)
		if len(services) == 0 {
			c.say("The agent lists no service yet; add one with atpx identity supersede --meta a2a=URL.")
		}
		for _, service := range services {
			if urls, _ := bridge.CardURLs(service.Target); urls != nil {
				c.say("Add this to the card at %s", urls[0])
			} else {
				c.say("%s: %s", service.Value, service.Unreadable().Reason)
			}
		}
		return c.printJSON(map[string]any{"contact": map[string]string{bridge.FingerprintMember: agent.Genesis.Base64()}})
	})
}

type linksNostrCommand struct {
	Agent    string `arg:"" optional:"" help:"An identity file, a fingerprint, or the label of an agent of yours (default: the home's only one)."`
	Npub     string `placeholder:"NPUB" help:"Which key, if the agent lists several."`
	Previous string `placeholder:"FILE" help:"The key's last event of kind 10011, whose other tags are kept (default: the index's, if it has one)."`
	indexFlags
}

func (linksNostrCommand) Help() string {
	return "It needs an index that has the agent. Sign the event with a Nostr client, send it to your relays, and give it to atpx links submit.\n\n" +
		"Example:\n\n\tatpx links nostr --explorer http://127.0.0.1:8336 > unsigned.json"
}

func (cmd linksNostrCommand) Run(ctx context.Context, c *console) error {
	return cmd.withLinkedAgent(ctx, c, cmd.Agent, "atpx links nostr AGENT", func(agent linkedAgent) error {
		if agent.index == nil {
			return errors.New("the event names the TXID of the agent's first identity; once that is mined, pass an --explorer or --db that has it")
		}
		key, err := cmd.key(agent)
		if err != nil {
			return err
		}
		last, err := agent.heldEvent(ctx, key)
		if err != nil {
			return err
		}
		if cmd.Previous != "" {
			previous, err := c.readEvent(cmd.Previous)
			switch {
			case err != nil:
				return err
			case previous.PubKey != key:
				return fmt.Errorf("%s is an event of %s, which is another key", cmd.Previous, bridge.Npub(previous.PubKey))
			case last == nil || !last.Replaces(previous):
				last = previous
			default:
				c.say("The index has a newer event than %s, and its tags are kept instead.", cmd.Previous)
			}
		} else {
			c.say("This event will replace the key's last of kind 10011. To keep the tags of one that the index lacks, pass it as --previous.")
		}
		event := bridge.NewEvent(key, agent.Agent, last, time.Now())
		if agent.Status != "active" {
			event.Content = fmt.Sprintf("The ATP agent %s is %s.", agent.Genesis.Base64(), agent.Status)
			c.say("The agent is %s, so the event says that, and confirms nothing.", agent.Status)
		}
		return c.printJSON(event)
	})
}

func (cmd linksNostrCommand) key(agent linkedAgent) (string, error) {
	chosen, err := bridge.ParseNpub(cmd.Npub)
	if err != nil && cmd.Npub != "" {
		return "", fmt.Errorf("--npub: %w", err)
	}
	listed := slices.DeleteFunc(agent.listed(bridge.Nostr), func(l bridge.Listing) bool { return l.Fault != nil || chosen != "" && l.Target != chosen })
	switch len(listed) {
	case 0:
		return "", errors.New("the agent's current identity lists no such Nostr key; add it with atpx identity supersede --meta nostr=NPUB")
	case 1:
		return listed[0].Target, nil
	}
	return "", errors.New("the agent lists several Nostr keys; choose one with --npub")
}

type linksSubmitCommand struct {
	File string `arg:"" help:"A signed event of kind 10011, or - for standard input."`
	indexFlags
}

func (linksSubmitCommand) Help() string {
	return "Anyone may submit an event. It replaces the key's older one, so one without the agent's tag ends the link.\n\n" +
		"Example:\n\n\tatpx links submit event.json --explorer http://127.0.0.1:8336"
}

func (cmd linksSubmitCommand) Run(ctx context.Context, c *console) error {
	data, err := c.read(cmd.File)
	if err != nil {
		return err
	}
	// What is no event may be a key or another secret, and stays here.
	event, err := bridge.ParseEvent(data, time.Now())
	if err != nil {
		return c.refuseEvent(err)
	}
	index, done, err := cmd.openIndex(ctx)
	if err != nil {
		return err
	}
	defer done()
	stored, err := index.SubmitNostrEvent(ctx, event)
	if refusal, ok := errors.AsType[*api.Error](err); ok && slices.Contains([]int{http.StatusBadRequest, http.StatusNotFound, http.StatusConflict}, refusal.Status) {
		return c.refuseEvent(err)
	} else if err != nil {
		return err
	}
	lines := factLines{"Stored as the newest event of " + stored.Npub}
	for _, agent := range stored.Confirmed {
		lines.add("confirms", "%s %.64q", agent.GenesisFingerprint, agent.Name)
	}
	if len(stored.Confirmed) == 0 {
		lines.add("confirms", "no agent; atpx links check tells why")
	}
	return c.result(stored, lines...)
}

func (c *console) refuseEvent(cause error) error {
	c.say("The event is not stored: %v", cause)
	return errNotValid
}
