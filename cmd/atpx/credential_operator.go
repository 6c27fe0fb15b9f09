package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/store"
)

type credentialAssignCommand struct {
	storedCredentialArg
	Agent string `arg:"" help:"The agent: its identity file, a fingerprint, or the label of one of yours."`
	databaseFlag
}

func (credentialAssignCommand) Help() string {
	return "A subject is proven for one agent only: the first, unless this names another. " +
		"That agent still needs the key or the session hash.\n\n" +
		"Example:\n\n\tatpx credential assign passport.json birch.json --db index.db"
}

func (cmd credentialAssignCommand) Run(ctx context.Context, c *console) error {
	digest, err := cmd.digest(c)
	if err != nil {
		return err
	}
	db, err := cmd.openDatabase(ctx, c, store.OpenExisting)
	if err != nil {
		return err
	}
	defer db.Close()
	key, err := c.agentKey(ctx, localClient(db, nil), cmd.Agent)
	if err != nil {
		return err
	}
	agent, proven, err := credentials.WithoutTrust(db).AssignAsOperator(ctx, digest, key)
	if err != nil {
		return err
	}
	if !proven {
		c.say("This credential is not proven for that agent yet: it names no key that the agent uses, and no session hash has been shown.")
	}
	return c.result(map[string]any{"digest": digest, "agent": agent.Fingerprint, "proven": proven}, "assigned the subject to "+agent.Fingerprint)
}

type credentialClearAlarmCommand struct {
	Authority string `arg:"" help:"The DID of the authority."`
	databaseFlag
}

func (credentialClearAlarmCommand) Help() string {
	return "It forgets the authority's last tree head too, so the log is believed as it now is. " +
		"Running servers follow within five minutes.\n\n" +
		"Example:\n\n\tatpx credential clear-alarm did:opena2a:authority:registry.example --db index.db"
}

func (cmd credentialClearAlarmCommand) Run(ctx context.Context, c *console) error {
	db, err := cmd.openDatabase(ctx, c, store.OpenExisting)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := db.ForgetTreeHead(ctx, cmd.Authority); errors.Is(err, store.ErrNotFound) {
		return fmt.Errorf("no tree head of %.100q is kept; GET /api/v1/issuers lists the alarms", cmd.Authority)
	} else if err != nil {
		return err
	}
	return c.result(map[string]string{"authority": cmd.Authority}, "forgot the tree head and the alarm of "+cmd.Authority)
}
