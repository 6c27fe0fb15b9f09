package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// withOwnAgents runs work with the home's agents, and the directory that they were looked up in.
func (f directoryFlags) withOwnAgents(ctx context.Context, c *console, work func(*ownAgents, *directory.Directory) error) error {
	return f.withDirectory(ctx, c, func(known *directory.Directory, caveat string) error {
		if caveat != "" {
			c.say("%s", caveat)
		}
		if err := c.useJournal(ctx, known, time.Now()); err != nil {
			return err
		}
		own, err := c.ownAgentsIn(ctx, known)
		if err != nil {
			return err
		}
		return work(own, known)
	})
}

// agentReport is an agent as --json shows it. Its members are named as in the API.
type agentReport struct {
	Name               string      `json:"name"`
	GenesisFingerprint string      `json:"genesis_fingerprint,omitempty"`
	CurrentFingerprint string      `json:"current_fingerprint"`
	Version            atp.Dialect `json:"version"`
	Status             string      `json:"status"`
	Labels             []string    `json:"labels"`
}

func (own *ownAgents) report(agent *directory.OwnAgent) agentReport {
	report := agentReport{
		Name: agent.Latest.Identity().Name, GenesisFingerprint: agent.Genesis, CurrentFingerprint: firstFingerprint(agent.Latest),
		Version: agent.Latest.Dialect, Status: statusOf(agent), Labels: own.labels(agent),
	}
	if first := agent.History[0]; !agent.Indexed && first.Statement.Kind() == atp.KindIdentity {
		report.GenesisFingerprint = firstFingerprint(first)
	}
	// A key that came with ATP 0.6 keeps its spelling.
	if genesis, err := keys.ParseFingerprint(report.GenesisFingerprint); err == nil && genesis == agent.Latest.Identity().Keys[0].Fingerprint() {
		report.CurrentFingerprint = report.GenesisFingerprint
	}
	return report
}

// statusOf says active only on the word of an index.
func statusOf(agent *directory.OwnAgent) string {
	switch {
	case agent.Revoked:
		return "revoked"
	case agent.Indexed:
		return cmp.Or(agent.Ended, "active")
	case agent.Sent:
		return "sent"
	}
	return "signed"
}

type identityListCommand struct {
	indexFlags
}

func (identityListCommand) Help() string {
	return "Only an index tells that an agent is active. Without one it is signed, or sent if the journal has it.\n\nExample:\n\n\tatpx identity list"
}

func (cmd identityListCommand) Run(ctx context.Context, c *console) error {
	return directoryFlags{indexFlags: cmd.indexFlags}.withOwnAgents(ctx, c, func(own *ownAgents, _ *directory.Directory) error {
		reports, lines := []agentReport{}, []string{}
		for _, agent := range own.all {
			report := own.report(agent)
			reports, lines = append(reports, report), append(lines, fmt.Sprintf("%-7s  %s  %.64q", report.Status, report.CurrentFingerprint, report.Name))
		}
		if len(reports) == 0 {
			c.say("This home knows no agent. atpx identity new makes one, and --explorer or --db finds those of the stored keys.")
		}
		return c.result(reports, lines...)
	})
}

type identityShowCommand struct {
	Agent string `arg:"" optional:"" help:"An identity file, a fingerprint, or the label of an agent of yours (default: the home's only one)."`
	indexFlags
}

func (identityShowCommand) Help() string {
	return "Another's agent needs an index, or its file.\n\nExamples:\n\n\tatpx identity show\n\tatpx identity show THEIRS --explorer http://127.0.0.1:8336"
}

func (cmd identityShowCommand) Run(ctx context.Context, c *console) error {
	return directoryFlags{indexFlags: cmd.indexFlags}.withOwnAgents(ctx, c, func(own *ownAgents, known *directory.Directory) error {
		agent, err := own.find(ctx, c, known, cmd.Agent, "atpx identity show AGENT")
		if err != nil {
			return err
		}
		shown := shownAgent{agentReport: own.report(agent), Document: atp.Display(agent.Latest.ContentType(), "", agent.Latest.Bytes())}
		if agent.Indexed {
			indexed, err := known.Index().Identity(ctx, agent.Key.Hex())
			if err != nil {
				return err
			}
			shown.Indexed = &indexed
		}
		return c.result(shown, append(shown.lines(), known.Describe(agent.Latest.Document)...)...)
	})
}

// find returns an agent whose identity is known: the one that is named, or else the default.
func (own *ownAgents) find(ctx context.Context, c *console, known *directory.Directory, name, nameWith string) (agent *directory.OwnAgent, err error) {
	if name == "" {
		agent, err = own.only(nameWith)
	} else {
		agent, err = own.named(ctx, c, known, name)
	}
	if err == nil && agent.Current() == nil {
		return nil, fmt.Errorf("no identity with the key %v is known; name its identity file, or pass an --explorer or --db that has it", agent.Agent)
	}
	return agent, err
}

// named also returns another's agent as an own one, of which nothing is held.
func (own *ownAgents) named(ctx context.Context, c *console, known *directory.Directory, name string) (*directory.OwnAgent, error) {
	var agent *directory.Agent
	var err error
	if isFile(name) {
		var document *atp.Document
		if document, err = c.readDocument(name); err == nil {
			agent, err = known.ByFile(ctx, document)
		}
	} else if agent, err = known.ByName(ctx, name); errors.Is(err, directory.ErrNotAName) {
		return own.labelled(name)
	}
	if err != nil {
		return nil, err
	}
	if mine := own.withKey(agent.Key); mine != nil {
		return mine, nil
	}
	other := &directory.OwnAgent{Agent: agent}
	if current := agent.Current(); current != nil {
		other.Latest = *current
	}
	return other, nil
}

// shownAgent adds the latest identity, and all that an index says of the agent.
type shownAgent struct {
	agentReport
	Document json.RawMessage `json:"document"`
	Indexed  *api.Identity   `json:"indexed"`
}

func (a shownAgent) lines() []string {
	lines := factLines{fmt.Sprintf("Agent %.64q", a.Name)}
	lines.add("fingerprint", "%s", a.CurrentFingerprint)
	if a.GenesisFingerprint != a.CurrentFingerprint {
		lines.add("genesis", "%s", a.GenesisFingerprint)
	}
	lines.add("status", "%s", a.Status)
	if a.Indexed == nil {
		return append(lines, "")
	}
	if revocation := a.Indexed.Revocation; revocation != nil {
		lines.add("revoked", "as %s, in block %d", revocation.Reason, revocation.Block)
		if revocation.EffectiveTime != 0 { // An older explorer does not say.
			lines.add("ended", "%s", time.Unix(revocation.EffectiveTime, 0).UTC().Format(time.RFC3339))
		}
	}
	lines.add("since", "block %d", a.Indexed.CreatedBlock)
	lines.add("inscription", "%s", a.Indexed.DocumentID)
	for _, schedule := range a.Indexed.Schedules {
		lines.add("scheduled", "%s at %s", schedule.Type, time.Unix(schedule.NotBefore, 0).UTC().Format(time.RFC3339))
	}
	for _, link := range a.Indexed.Links {
		lines.add("link", "%s: %q %q", link.State, link.Kind, link.Value)
		for _, voucher := range link.Vouchers {
			lines.add("", "vouched for by %s %.64q", voucher.GenesisFingerprint, voucher.Name)
		}
	}
	for _, other := range a.Indexed.Namesakes {
		lines.add("namesake", "%s, another agent", other.GenesisFingerprint)
	}
	for _, other := range a.Indexed.OldestLookAlikes {
		lines.add("look-alike", "%s, another agent, named %+.64q", other.GenesisFingerprint, other.Name)
	}
	if more := a.Indexed.LookAlikes - len(a.Indexed.OldestLookAlikes); more > 0 {
		lines.add("look-alike", "%d more", more)
	}
	return append(lines, "")
}
