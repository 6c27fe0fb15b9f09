package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
)

type watchCommand struct {
	Agent      string `arg:"" optional:"" help:"The one agent to hear of: an identity file, a fingerprint, or the label of one of yours."`
	FromHeight *int   `placeholder:"HEIGHT" help:"First height to tell of (default: only news)."`
	After      string `placeholder:"EVENT-ID" help:"Carry on after this event_id of an earlier run with --json. It wins over --from-height."`
	indexFlags
}

func (watchCommand) Help() string {
	return "It runs until it is stopped, and misses nothing when it has to reconnect. With --json, each event is one line.\n\n" +
		"Examples:\n\n\tatpx watch --explorer http://127.0.0.1:8336\n\tatpx watch alder.json --from-height 0 --db index.db --json"
}

func (cmd watchCommand) Run(ctx context.Context, c *console) error {
	if cmd.FromHeight != nil && *cmd.FromHeight < 0 {
		return fmt.Errorf("--from-height is %d, and must be 0 or more", *cmd.FromHeight)
	}
	index, done, err := cmd.openIndex(ctx)
	if err != nil {
		return err
	}
	defer done()
	info, err := index.Info(ctx)
	if err != nil {
		return err
	}
	if caveat := info.Caveat(); caveat != "" {
		c.say("%s", caveat)
	}
	query := api.EventQuery{From: cmd.FromHeight, After: cmd.After}
	if query.Agent, err = cmd.fingerprint(ctx, c, index); err != nil {
		return err
	}
	err = index.Follow(ctx, query, api.Follower{
		Event:  c.printEvent,
		Opened: func() { c.say("Watching.") },
		Lost:   func(err error) { c.say("Reconnecting, as %v", err) },
	})
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// fingerprint prefers the genesis fingerprint, which no reorganisation takes from an agent that stays.
func (cmd watchCommand) fingerprint(ctx context.Context, c *console, index *api.Client) (string, error) {
	if cmd.Agent == "" {
		return "", nil
	}
	key, err := c.agentKey(ctx, index, cmd.Agent)
	if err != nil {
		return "", err
	}
	identity, err := index.Identity(ctx, key.Hex())
	if api.IsNotFound(err) {
		c.say("No agent has the key %s yet. Its events will come when one does.", key.Hex())
		return key.Hex(), nil
	}
	return identity.GenesisFingerprint, err
}

func (c *console) printEvent(event api.Event) error {
	format := eventLine
	if c.json {
		format = eventJSON
	}
	line, err := format(event)
	if err != nil {
		return fmt.Errorf("the explorer sent an event that cannot be read: %w", err)
	}
	return printLines(c.stdout, []string{line})
}

// eventJSON is the event's data, with its name and its ID.
func eventJSON(event api.Event) (string, error) {
	members := map[string]any{}
	if err := json.Unmarshal(event.Data, &members); err != nil || members == nil {
		return "", errors.New("its data is not an object")
	}
	members["event"], members["event_id"] = event.Name, event.ID
	line, err := json.Marshal(members)
	return string(line), err
}

func eventLine(event api.Event) (string, error) {
	var data struct {
		api.AgentEvent
		ID, Type, Error, Hash string
		StartOver             bool `json:"start_over"`
	}
	err := json.Unmarshal(event.Data, &data)
	var words []string
	switch event.Name {
	case api.EventDocument:
		words = []string{data.ID, data.Type, data.Status, data.Error}
	case api.EventAgent:
		words = []string{data.GenesisFingerprint, data.Status}
		if data.Compromised {
			words = append(words, "as key-compromised")
		}
		if data.CurrentFingerprint != data.GenesisFingerprint {
			words = append(words, "with the key", data.CurrentFingerprint)
		}
	case api.EventBlock:
		words = []string{data.Hash}
	case api.EventReorg:
		words = []string{"all that was told of later blocks is void"}
		if data.StartOver {
			words = []string{"starting over, as this index has not the verdicts that were told"}
		}
	}
	return strings.TrimSpace(fmt.Sprintf("%-7d %-8s  %s", data.Height, event.Name, strings.Join(words, " "))), err
}
