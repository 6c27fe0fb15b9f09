package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/mcptools"
	"github.com/atpx-project/atpx/internal/toolkit/acting"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/verify/keys"
)

type mcpCommand struct {
	From   string   `placeholder:"AGENT" help:"The agent that signs, and from which trust is seen: its label, its identity file or a fingerprint."`
	Allow  []string `placeholder:"TOOL" help:"The tools that may act, with commas: attest, withdraw, heartbeat, publish, draft_receipt, sign_receipt, sign_request."`
	Budget *int64   `placeholder:"SAT" help:"The most that fees and postage may come to in any 24 hours, over all servers of this home."`
	trustedIndexFlags
	termsFlags
	nodeFlags
	passphraseFlag
	protectFlag
	logFlags
}

func (mcpCommand) Help() string {
	return `It speaks the Model Context Protocol on standard input and output, and only reads unless --from and --allow are given.

Examples:

	atpx mcp --explorer http://127.0.0.1:8336
	atpx mcp --from Alder --allow attest,withdraw,heartbeat --budget 20000`
}

func (cmd mcpCommand) Run(ctx context.Context, c *console) error {
	if err := cmd.check(); err != nil {
		return err
	}
	c.stdin, c.stdout = bufio.NewReader(strings.NewReader("")), c.stderr // The real ones are the protocol's.
	cmd.follow = true
	index, done, err := cmd.openTrustedIndex(ctx, c)
	if err != nil {
		return err
	}
	defer done()
	var self keys.Fingerprint
	if cmd.From != "" {
		if self, err = c.agentKey(ctx, nil, cmd.From); err != nil { // Without the index, which may be away for now.
			return fmt.Errorf("--from: %w", err)
		}
	}
	server := mcptools.NewServer(index, programVersion(), self.Hex())
	if len(cmd.Allow) > 0 {
		config, err := cmd.grant(ctx, c, index, self)
		if err != nil {
			return err
		}
		if err := acting.AddTools(server, config, cmd.Allow); err != nil {
			return err
		}
	}
	if err := mcptools.Serve(ctx, server, os.Stdin, os.Stdout); ctx.Err() == nil {
		return err
	}
	return nil
}

func (cmd mcpCommand) check() error {
	isStdin := func(path string) bool { return path == "-" || path == "/dev/stdin" }
	switch {
	case slices.ContainsFunc([]string{cmd.From, cmd.PassphraseFile, cmd.FundingKey, cmd.Trust}, isStdin):
		return errors.New("standard input carries the protocol, so name a file instead")
	case len(cmd.Allow) > 0 && cmd.From == "":
		return errors.New("--allow needs --from, the agent that signs")
	case cmd.Budget != nil && *cmd.Budget < 0:
		return errors.New("--budget is a number of satoshis, and cannot be below 0")
	}
	return nil
}

// grant gathers what the acting tools may use. The log stays open until the program ends.
func (cmd mcpCommand) grant(ctx context.Context, c *console, index *api.Client, self keys.Fingerprint) (*acting.Config, error) {
	store, err := c.keyStore()
	if err != nil {
		return nil, err
	}
	home := filepath.Dir(store.Folder)
	logFile, err := os.OpenFile(filepath.Join(home, "mcp.log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	passphrases := cmd.passphrases(ctx, c)
	passphrases.unattended = true
	config := &acting.Config{
		Index: index, Agent: self, Keys: store, Passphrase: passphrases.ask,
		Folder: filepath.Join(home, "mcp"), Journal: filepath.Join(home, "journal"), Budget: cmd.Budget, Now: time.Now,
		Log: slog.New(slog.NewMultiHandler(cmd.logger(c).Handler(), slog.NewJSONHandler(logFile, nil))).With("agent", self.Hex()),
	}
	if cmd.Budget == nil {
		return config, nil
	}
	source, err := cmd.connectSource(c)
	if err != nil {
		return nil, err
	}
	terms, err := cmd.request()
	config.OpenInscriber = func(ctx context.Context, user inscriber.User) (*inscriber.Inscriber, inscriber.Request, error) {
		request := terms
		in, err := inscriber.Open(ctx, source, config.Journal, user, time.Now)
		if err != nil {
			return nil, request, err
		}
		in.Index, in.Funds = cmd.findInscription, c.homeFunds(passphrases, cmd.protectFlag, false)
		// No wallet stands by to pay an address, so the funds pay even with --to.
		if request.Funder, err = cmd.funder(c, source, in, ""); request.Funder == nil && err == nil {
			request.Funder, err = in.HomeFunds(ctx)
		}
		return in, request, err
	}
	return config, err
}
