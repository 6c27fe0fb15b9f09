// Command atpx is the indexer, explorer and toolkit for the Agent Trust Protocol.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/atpx-project/atpx/indexer"
)

// commands is the whole command line. Each command has a file of its own.
type commands struct {
	JSON bool   `help:"Print the result as JSON."`
	Home string `help:"Folder for settings, keys and default files (default: atpx in the user's configuration folder)." placeholder:"DIR"`

	// Running an explorer.
	Demo     demoCommand     `cmd:"" help:"Run a private chain with a cast of agents, and its explorer."`
	Serve    serveCommand    `cmd:"" help:"Follow the chain, and serve the explorer and its API."`
	Index    indexCommand    `cmd:"" help:"Follow the chain only."`
	Reindex  reindexCommand  `cmd:"" help:"Judge the stored documents again under the current rules."`
	Backup   backupCommand   `cmd:"" help:"Copy a database, also while it is in use."`
	Snapshot snapshotCommand `cmd:"" help:"Write an index's headers and proven documents, from which another can be filled."`
	Hide     hideCommand     `cmd:"" help:"Withhold the content of an inscription, or list what is withheld."`
	Unhide   unhideCommand   `cmd:"" help:"Show a withheld inscription again."`

	// Keys and documents.
	Key       keyCommand       `cmd:"" help:"Make, import, list and export keys."`
	Identity  identityCommand  `cmd:"" help:"Make, supersede, list and show agents' identities."`
	Attest    attestCommand    `cmd:"" help:"Vouch for another agent."`
	Receipt   receiptCommand   `cmd:"" help:"Record an exchange, for all its parties to sign."`
	Sign      signCommand      `cmd:"" help:"Read a draft and add your signature."`
	Revoke    revokeCommand    `cmd:"" help:"End an agent for good."`
	Withdraw  withdrawCommand  `cmd:"" help:"Take back an attestation."`
	Heartbeat heartbeatCommand `cmd:"" help:"Show that an agent still holds its key."`
	Publish   publishCommand   `cmd:"" help:"Sign a text or a file as an agent."`

	// Inscribing.
	Inscribe inscribeCommand `cmd:"" help:"Put signed documents on the chain."`
	Journal  journalCommand  `cmd:"" help:"List unfinished inscriptions, raise a fee, or recover coins."`
	Funds    fundsCommand    `cmd:"" help:"Show the home's own coins, or send them away."`

	// Checking.
	Verify verifyCommand `cmd:"" help:"Verify a document, an inscription or a proof of inclusion."`
	Decode decodeCommand `cmd:"" help:"List the inscriptions in a raw transaction or block."`

	// Trust and credentials.
	Search     searchCommand      `cmd:"" help:"Find agents, documents and blocks in an index."`
	Trust      trustCommand       `cmd:"" help:"Show who vouches for an agent, as seen from a viewer."`
	Watch      watchCommand       `cmd:"" help:"Print verdicts, changes to agents and reorganisations as they come."`
	Request    requestCommand     `cmd:"" help:"Sign an HTTP request as an agent."`
	Credential credentialCommands `cmd:"" help:"Verify off-chain credentials, and link them to agents."`
	Links      linksCommand       `cmd:"" help:"Prove an agent's A2A service or Nostr key, or check another's."`

	MCP        mcpCommand        `cmd:"" name:"mcp" help:"Offer tools to an AI agent, by the Model Context Protocol."`
	Config     configCommand     `cmd:"" help:"Keep settings in the home, so that no flag is typed twice."`
	Version    versionCommand    `cmd:"" help:"Print the version."`
	Completion completionCommand `cmd:"" help:"Print a script for shell completion."`
	Complete   completeCommand   `cmd:"" hidden:""`
}

const (
	exitNotValid = 1
	exitFailed   = 2
)

// errNotValid ends a command that has read its input and printed why it is not valid.
var errNotValid = errors.New("not valid")

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, stop) // A second signal ends the program at once.
	switch err := run(ctx, os.Args[1:]); {
	case errors.Is(err, errNotValid):
		os.Exit(exitNotValid)
	case err != nil:
		_ = printLines(os.Stderr, strings.Split("atpx: "+err.Error(), "\n")) // Nowhere is left to report to.
		if errors.Is(err, indexer.ErrOtherDigest) {
			os.Exit(exitNotValid)
		}
		os.Exit(exitFailed)
	}
}

func newParser(cli *commands) (*kong.Kong, error) {
	return kong.New(cli,
		kong.Name("atpx"),
		kong.Description("The indexer, explorer and toolkit for the Agent Trust Protocol."),
		kong.Vars{"listen": defaultListen},
		kong.DefaultEnvars("ATPX"),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}),
	)
}

func run(ctx context.Context, args []string) error {
	if len(args) == 0 {
		args = []string{"--help"}
	}
	var cli commands
	command, err := parse(&cli, args)
	if err != nil {
		return err
	}
	command.BindTo(ctx, (*context.Context)(nil))
	return command.Run(newConsole(cli.JSON, cli.Home))
}

// strayLogin is a URL or a part of a connection string that kong quotes as unexpected.
var strayLogin = regexp.MustCompile(`^unexpected argument (\w+=|\S*://|\S*@)`)

func parse(cli *commands, args []string) (*kong.Context, error) {
	parser, err := newParser(cli)
	if err != nil {
		return nil, err
	}
	if args, err = readCommandLine(parser.Model.Node, args); err != nil {
		return nil, err
	}
	command, err := parser.Parse(args)
	if err == nil {
		return command, nil
	}
	help := "atpx --help"
	if mistake, ok := errors.AsType[*kong.ParseError](err); ok && mistake.Context != nil && mistake.Context.Selected() != nil {
		help = "atpx " + mistake.Context.Selected().Path() + " --help"
	}
	if strayLogin.MatchString(err.Error()) {
		err = errors.New("unexpected argument, not shown as it may hold a password; it needs a flag before it, or quotes around a value with spaces")
	}
	return nil, fmt.Errorf("%w (see %s)", err, help)
}
