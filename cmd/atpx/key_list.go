package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
)

type keyListCommand struct {
	indexFlags
}

func (keyListCommand) Help() string {
	return "A key of an agent is current, superseded, pending, expired or revoked. Only an index knows of changes that were made elsewhere.\n\n" +
		"Example:\n\n\tatpx key list --json"
}

// listedKey adds what a key is to its agent. Agent and State are empty if none is known.
type listedKey struct {
	keyReport
	Agent   string `json:"agent"`
	State   string `json:"state"`
	Current bool   `json:"current"`
}

func (cmd keyListCommand) Run(ctx context.Context, c *console) error {
	store, err := c.keyStore()
	if err != nil {
		return err
	}
	list, unreadable := store.List()
	if len(list) == 0 && unreadable == nil {
		c.say("There are no keys in %s yet; atpx key new makes one.", store.Folder)
	}
	own, err := cmd.agents(ctx, c)
	if err != nil {
		return err
	}
	reports, lines := []listedKey{}, []string{}
	for _, key := range list {
		listed := own.listKey(key)
		reports, lines = append(reports, listed), append(lines, listed.line())
	}
	if err := c.result(reports, lines...); err != nil {
		return err
	}
	return unreadable
}

// agents does without an index that is away, since the keys are here.
func (cmd keyListCommand) agents(ctx context.Context, c *console) (own *ownAgents, err error) {
	if cmd.hasIndex() {
		err := directoryFlags{indexFlags: cmd.indexFlags}.withOwnAgents(ctx, c, func(found *ownAgents, _ *directory.Directory) error {
			own = found
			return nil
		})
		if err == nil {
			return own, nil
		}
		c.say("Going by the home alone, as the index could not be asked: %v", err)
	}
	return c.ownAgents(ctx, nil)
}

func (own *ownAgents) listKey(key *keystore.Key) listedKey {
	listed, fingerprint := listedKey{keyReport: reportKey(key)}, key.Public.Fingerprint()
	agent := own.withKey(fingerprint)
	if agent == nil {
		return listed
	}
	switch listed.Agent = agent.Latest.Identity().Name; {
	case agent.Revoked, agent.Ended != "":
		listed.State = statusOf(agent)
	case agent.IsCurrent(fingerprint):
		listed.State, listed.Current = "current", true
	case agent.HasHad(fingerprint):
		listed.State = "superseded"
	default:
		listed.State = "pending"
	}
	return listed
}

func (k listedKey) line() string {
	lock := "plain"
	if k.Protected {
		lock = "protected"
	}
	line := strings.TrimSpace(fmt.Sprintf("%-9s  %-9s  %s  %s", k.Type, lock, k.Fingerprint, k.Label))
	if k.State != "" {
		line += fmt.Sprintf("  (%s key of %.64q)", k.State, k.Agent)
	}
	return line
}
