package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/toolkit/author"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/keys"
)

type requestCommand struct {
	Sign requestSignCommand `cmd:"" help:"Print the headers that prove a request to be an agent's."`
}

type requestSignCommand struct {
	Method string `arg:"" help:"Such as GET or POST."`
	URL    string `arg:"" name:"url" help:"The whole URL, spelled as it will be sent."`
	Body   string `placeholder:"FILE" help:"The body that will be sent, byte for byte."`
	statementFlags
	indexFlags
}

func (requestSignCommand) Help() string {
	return "The headers serve for one request, within a minute. It needs no index, but asks one that is named which keys are current.\n\nExamples:\n\n" +
		"\tatpx request sign GET https://shop.example/orders | curl -H @- https://shop.example/orders\n" +
		"\tatpx request sign POST https://shop.example/orders --body order.json |\n" +
		"\t    curl -H @- --data-binary @order.json https://shop.example/orders"
}

func (cmd requestSignCommand) Run(ctx context.Context, c *console) error {
	request, err := author.NewRequest(cmd.Method, cmd.URL)
	if err != nil {
		return err
	}
	if cmd.Body == "-" {
		request.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(c.stdin), nil }
	} else if cmd.Body != "" {
		request.GetBody = func() (io.ReadCloser, error) { return os.Open(cmd.Body) }
	}
	var index *api.Client
	if cmd.hasIndex() {
		var done func()
		if index, done, err = cmd.openIndex(ctx); err != nil {
			return err
		}
		defer done()
	}
	ask := cmd.passphrases(ctx, c).ask
	key, err := cmd.requestKey(ctx, c, index, ask)
	if err != nil {
		return err
	}
	secret, err := key.Unlock(ask)
	if err != nil {
		return err
	}
	headers, err := author.SignRequest(request, secret, time.Now())
	if err != nil {
		return err
	}
	var lines []string
	for name, value := range headers {
		lines = append(lines, name+": "+value)
	}
	slices.Sort(lines)
	return c.result(map[string]any{"headers": headers}, lines...)
}

// requestKey finds a key that proves the agent. The index may be nil. A --signer alone is taken as it is.
func (f statementFlags) requestKey(ctx context.Context, c *console, index *api.Client, ask keystore.Passphrase) (*keystore.Key, error) {
	if f.Signer != "" && f.From == "" {
		return c.findKey(f.Signer, ask)
	}
	named, err := f.key(ctx, c, index)
	if err != nil {
		return nil, err
	}
	current, err := c.ownedKeys(ctx, index, named)
	if err != nil {
		return nil, err
	}
	return f.currentKey(c, current, ask)
}

// ownedKeys returns those of an agent's current keys that are not merely listed, as
// the index knows them, or else as the home does.
func (c *console) ownedKeys(ctx context.Context, index *api.Client, named keys.Fingerprint) (owned []keys.Fingerprint, err error) {
	if index != nil {
		agent, err := index.Identity(ctx, named.Hex())
		if err == nil {
			if agent.Status != "active" {
				c.say("Warning: the agent is %s, so no gate will let it in.", agent.Status)
			}
			return agent.OwnedKeys(), nil
		} else if !api.IsNotFound(err) {
			return nil, fmt.Errorf("asking which keys are current: %w", err)
		}
		c.say("Warning: the agent is not in the index, and no gate will let it in until its identity is mined.")
	}
	own, err := c.ownAgents(ctx, nil)
	if err != nil {
		return nil, err
	}
	agent := own.withKey(named)
	if agent == nil {
		return []keys.Fingerprint{named}, nil
	}
	for _, key := range agent.Latest.Identity().Keys {
		if agent.Latest.Signed(key.Fingerprint()) {
			owned = append(owned, key.Fingerprint())
		}
	}
	return owned, nil
}
