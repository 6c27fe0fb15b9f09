package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/atpx-project/atpx/internal/api"
)

type credentialListCommand struct {
	Agent   string `xor:"about" placeholder:"AGENT" help:"Only those linked to this agent: its identity file, a fingerprint, or the label of one of yours."`
	Subject string `xor:"about" placeholder:"SUBJECT" help:"Only those about this DID, passport_id or agent_id_hash."`
	trustedIndexFlags
}

func (credentialListCommand) Help() string {
	return "Example:\n\n\tatpx credential list --agent alder.json --explorer http://127.0.0.1:8336"
}

func (cmd credentialListCommand) Run(ctx context.Context, c *console) error {
	index, done, err := cmd.openForCredentials(ctx, c)
	if err != nil {
		return err
	}
	defer done()
	page := func(cursor string) (api.List[api.Credential], error) {
		return index.Credentials(ctx, cmd.Subject, cursor)
	}
	if cmd.Agent != "" {
		key, err := c.agentKey(ctx, index, cmd.Agent)
		if err != nil {
			return err
		}
		page = func(cursor string) (api.List[api.Credential], error) {
			linked, err := index.AgentCredentials(ctx, key.Hex(), cursor)
			return linked.List, err
		}
	}

	found := []api.Credential{}
	for cursor := new(""); cursor != nil; {
		list, err := page(*cursor)
		if err != nil {
			return err
		}
		found, cursor = append(found, list.Items...), list.Next
	}
	var lines []string
	for _, item := range found {
		standing := cmp.Or(string(item.Code), string(item.Status))
		lines = append(lines, fmt.Sprintf("%s  %-11s  %-9s  %-7s  %s", item.Digest, item.Kind, standing, item.Link, item.Issuer))
	}
	if len(found) == 0 {
		c.say("There are none.")
	}
	return c.result(found, lines...)
}
