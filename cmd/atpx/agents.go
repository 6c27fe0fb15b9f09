package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// ownAgents are the only agents that can be named by a label, since anyone can take any name.
type ownAgents struct {
	all  []*directory.OwnAgent
	keys []*keystore.Key
}

var errNoSuchAgent = errors.New("is neither a file nor a fingerprint, nor the label of an agent of this home; " +
	"names are not unique, so take another's fingerprint from its owner, or from atpx search")

// labelled finds an agent by a name that the user gave it or one of its keys.
// Failing that, a key of no known agent stands for whichever agent has it.
func (own *ownAgents) labelled(label string) (*directory.OwnAgent, error) {
	isLabel := func(name string) bool { return name != "" && strings.EqualFold(name, strings.TrimSpace(label)) }
	found := slices.DeleteFunc(slices.Clone(own.all), func(agent *directory.OwnAgent) bool {
		return !slices.ContainsFunc(own.labels(agent), isLabel)
	})
	noneKnown := len(found) == 0
	for _, key := range own.keys {
		if fingerprint := key.Public.Fingerprint(); noneKnown && isLabel(key.Label) {
			found = append(found, &directory.OwnAgent{Agent: &directory.Agent{Key: fingerprint, KeyType: key.Public.Type()}})
		}
	}
	switch len(found) {
	case 0:
		return nil, fmt.Errorf("%.100q %w", label, errNoSuchAgent)
	case 1:
		return found[0], nil
	}
	return nil, fmt.Errorf("%q is the label of more than one; name the agent by its file, or by a fingerprint:%s", label, choices(found))
}

func (own *ownAgents) labels(agent *directory.OwnAgent) []string {
	labels := append([]string{}, agent.Names...)
	for _, key := range own.keys {
		if key.Label != "" && slices.Contains(agent.Held, key.Public.Fingerprint()) {
			labels = append(labels, key.Label)
		}
	}
	slices.Sort(labels)
	return slices.Compact(labels)
}

func (own *ownAgents) withKey(key keys.Fingerprint) *directory.OwnAgent {
	for _, agent := range own.all {
		if slices.Contains(agent.Held, key) || agent.AsOf(key) != nil {
			return agent
		}
	}
	return nil
}

// isGone reports an agent that has ended, or has passed to keys that are not here.
func isGone(agent *directory.OwnAgent) bool {
	return agent.Ended != "" || agent.Revoked || len(agent.Held) > 0 && !slices.ContainsFunc(agent.Held, agent.IsCurrent)
}

// only returns the default agent. The error says to name one with a flag, or as an argument.
func (own *ownAgents) only(with string) (*directory.OwnAgent, error) {
	agents := own.all
	if living := slices.DeleteFunc(slices.Clone(agents), isGone); len(living) > 0 {
		agents = living
	}
	switch len(agents) {
	case 0:
		return nil, fmt.Errorf("this home knows no agent of yours; name one with %s, or make one with atpx identity new", with)
	case 1:
		return agents[0], nil
	}
	return nil, fmt.Errorf("this home has %d agents; name one with %s:%s", len(agents), with, choices(agents))
}

func choices(agents []*directory.OwnAgent) string {
	var text strings.Builder
	for _, agent := range agents {
		if agent.Current() == nil {
			fmt.Fprintf(&text, "\n  %v", agent.Agent)
		} else {
			fmt.Fprintf(&text, "\n  %s %.64q", firstFingerprint(agent.Latest), agent.Latest.Identity().Name)
		}
	}
	return text.String()
}

func firstFingerprint(identity directory.Record) string {
	return identity.Dialect.Spell(identity.Identity().Keys[0].Fingerprint())
}

// fromFlag names the agent that signs.
type fromFlag struct {
	From string `placeholder:"AGENT" help:"Your agent: its label, its identity file or a fingerprint (default: the home's only one)."`
}

// key returns a key of that agent.
func (f fromFlag) key(ctx context.Context, c *console, index *api.Client) (keys.Fingerprint, error) {
	if f.From != "" {
		return c.agentKey(ctx, index, f.From)
	}
	own, err := c.ownAgents(ctx, index)
	if err != nil {
		return "", err
	}
	agent, err := own.only("--from")
	if err != nil {
		return "", err
	}
	return agent.Key, nil
}

// agentKey takes an identity file, a fingerprint or a label, and returns a key of that agent.
func (c *console) agentKey(ctx context.Context, index *api.Client, name string) (keys.Fingerprint, error) {
	if isFile(name) {
		document, err := c.readDocument(name)
		if err != nil {
			return "", err
		}
		if err := document.VerifyOwnKeys(); err != nil {
			return "", fmt.Errorf("%s is not a sound identity document: %w", name, err)
		}
		return document.Statement.(*atp.Identity).Keys[0].Fingerprint(), nil
	}
	if agent, err := new(directory.Directory).ByName(ctx, name); err == nil {
		return agent.Key, nil
	}
	own, err := c.ownAgents(ctx, index)
	if err != nil {
		return "", err
	}
	agent, err := own.labelled(name)
	if err != nil {
		return "", err
	}
	return agent.Key, nil
}

// namesForIndex turns files and labels into fingerprints. The index judges the rest, which may be issuers.
func (c *console) namesForIndex(ctx context.Context, index *api.Client, names []string) ([]string, error) {
	_, errNoHome := homeFolder(c.home)
	names = slices.Clone(names)
	for i, name := range names {
		if _, err := keys.ParseFingerprint(name); !isFile(name) && (err == nil || errNoHome != nil) {
			continue
		}
		if key, err := c.agentKey(ctx, index, name); err == nil {
			names[i] = key.Hex()
		} else if !errors.Is(err, errNoSuchAgent) {
			return nil, err
		}
	}
	return names, nil
}

// agentByName finds the agent of a fingerprint or a label in a directory that has the journal.
func (c *console) agentByName(ctx context.Context, known *directory.Directory, name string) (*directory.Agent, error) {
	agent, err := known.ByName(ctx, name)
	isLabel := errors.Is(err, directory.ErrNotAName)
	if !isLabel && (err != nil || agent.Current() != nil) {
		return agent, err
	}
	own, err := c.ownAgentsIn(ctx, known)
	if err != nil {
		return nil, err
	}
	if isLabel {
		labelled, err := own.labelled(name)
		if err != nil {
			return nil, err
		}
		return c.useOwn(known, labelled), nil
	}
	for _, candidate := range own.all {
		// With no network to refer to a 1.0 identity on, the bare fingerprint still makes a 0.6 document.
		if found := candidate.AsOf(agent.Key); found != nil && (found.Current().Dialect == atp.V06 || known.Network() != nil) {
			return known.Use(found), nil
		}
	}
	return agent, nil
}

// onlyAgent is agentByName where no name was given.
func (c *console) onlyAgent(ctx context.Context, known *directory.Directory, nameWith string) (*directory.Agent, error) {
	own, err := c.ownAgentsIn(ctx, known)
	if err != nil {
		return nil, err
	}
	agent, err := own.only(nameWith)
	if err != nil {
		return nil, err
	}
	return c.useOwn(known, agent), nil
}

// useOwn says where the home has to guess which identity is current.
func (c *console) useOwn(known *directory.Directory, agent *directory.OwnAgent) *directory.Agent {
	switch {
	case agent.Current() == nil:
		return agent.Agent
	case agent.Indexed:
	case agent.Unsent != nil:
		c.say("The supersession %s is not in the journal, so it plays no part. If it is inscribed, name the agent by that file.", agent.Unsent.File)
	case len(agent.History) > 1:
		c.say("Taking the last supersession of %v that was made here to be inscribed. If it is not, name the agent by its file.", agent.Agent)
	case known.Index() != nil && !agent.Sent:
		c.say("%v is not in the index, so this document may wait until it is inscribed.", agent.Agent)
	}
	return known.Use(agent.Agent)
}

// from is signatory for --from, which may be left out.
func (w *drafter) from(ctx context.Context, name string) (*directory.Agent, error) {
	if name != "" {
		return w.signatory(ctx, name)
	}
	agent, err := w.c.onlyAgent(ctx, w.Directory, "--from")
	if err == nil {
		agent, _ = w.latest(agent)
	}
	return agent, err
}
