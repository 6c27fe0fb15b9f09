package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/demo"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/printable"
)

type demoCommand struct {
	listenFlag
	DataDir string `placeholder:"DIR" help:"Keep this run's index and keys in a new folder in DIR (default: a temporary one)."`
}

const demoBlockInterval = 3 * time.Second

func (demoCommand) Help() string {
	return "It needs btcd, beside atpx or on the PATH, and no network. Each run starts a new chain.\n\nExample:\n\n\tatpx demo --listen 127.0.0.1:9000"
}

func (cmd demoCommand) Run(ctx context.Context, c *console) error {
	listener, err := cmd.listen()
	if err != nil {
		return err
	}
	defer listener.Close()
	folder, err := cmd.newFolder()
	if err != nil {
		return err
	}
	if cmd.DataDir == "" {
		defer os.RemoveAll(folder)
	}

	c.say("Starting a private btcd and inscribing the cast…")
	world, err := demo.Start(ctx, "", folder)
	if err != nil {
		return err
	}
	defer world.Node.Close()

	var server serveCommand
	server.RPCURL, server.RPCCookie, server.Trust = world.Node.URL, world.CookieFile, world.TrustFile
	server.DB, server.LogLevel = filepath.Join(folder, "index.db"), slog.LevelWarn

	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return server.serve(running, c, listener) })
	group.Go(func() error {
		if err := openDemo(running, c, world, urlOf(listener), server.DB, folder); err != nil {
			return err
		}
		return world.Mine(running, demoBlockInterval)
	})
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

func (cmd demoCommand) newFolder() (string, error) {
	if cmd.DataDir != "" {
		if err := os.MkdirAll(cmd.DataDir, 0o700); err != nil {
			return "", err
		}
	}
	folder, err := os.MkdirTemp(cmd.DataDir, "atpx-demo-")
	if err != nil {
		return "", err
	}
	return filepath.Abs(folder) // It is named in a command for another terminal.
}

// openDemo waits until the explorer shows all, and then tells the user where it is.
func openDemo(ctx context.Context, c *console, world *demo.Demo, url, database, folder string) error {
	client, err := api.NewClient(url)
	if err != nil {
		return err
	}
	info, err := world.Fill(ctx, client)
	if err != nil {
		return err
	}
	db, err := store.OpenExisting(ctx, database)
	if err != nil {
		return err
	}
	if err := errors.Join(world.StoreCard(ctx, db), db.Close()); err != nil {
		return err
	}
	home := filepath.Join(folder, "home")
	if err := furnishHome(ctx, c, world, url, home); err != nil {
		return err
	}
	program, err := os.Executable()
	if err != nil {
		return err
	}
	// This one is for scripts. It asks nothing, so it names the chain itself, lest a variable name another.
	command := printable.Shell(program, "identity", "new", "--name", "Newcomer", "--out", filepath.Join(folder, "me.json"), "--inscribe", "--home", home,
		"--rpc-url", world.Node.URL, "--rpc-cookie", world.CookieFile, "--explorer", url,
		"--funding-key", world.FundingKeyFile, "--utxo", world.Coin.String(), "--yes")
	mcpConfig, err := json.Marshal(map[string]any{"mcpServers": map[string]any{
		"atpx": map[string]any{"command": program, "args": []string{"mcp", "--home", home, "--explorer", url}},
	}})
	if err != nil {
		return err
	}
	admitted, refused := gateLine(program, world.AlderKeyFile, url), gateLine(program, world.ImpostorKeyFile, url)
	return c.result(map[string]string{
		"explorer": url, "home": home, "rpc_url": world.Node.URL, "rpc_cookie": world.CookieFile, "trust": world.TrustFile,
		"funding_key": world.FundingKeyFile, "utxo": world.Coin.String(), "command": command, "mcp_config": string(mcpConfig),
		"gate_admitted": admitted, "gate_refused": refused,
	},
		"",
		"The explorer is at "+url,
		fmt.Sprintf("It shows %d agents and %d documents. A block comes every %s. Stop it with Ctrl-C.", info.IndexedIdentities, info.IndexedDocuments, demoBlockInterval),
		"",
		"To inscribe an identity of your own, run these in another terminal:",
		"",
		"  "+exportLine(program, home),
		"  "+printable.Shell(shortName(program), "identity", "new", "--name", "Rowan", "--inscribe", "--wait"),
		"",
		"To ask the gate as a proxy would, run these. It lets Alder in, and not the impostor of that name:",
		"",
		"  "+admitted,
		"",
		"  "+refused,
		"",
		"To let an AI agent read the chain, give its MCP client "+url+"/mcp, or paste this into its configuration:",
		"",
		"  "+string(mcpConfig),
		"",
		`To let it act as Rowan too, add these args: "--from", "Rowan", "--allow", "attest,heartbeat", "--budget", "10000"`,
	)
}

// exportLine prepares a terminal for the guides, whose commands start with a bare atpx.
func exportLine(program, home string) string {
	line := "export ATPX_HOME=" + printable.Shell(home)
	if shortName(program) == program {
		line += " PATH=" + printable.Shell(filepath.Dir(program)) + `:"$PATH"`
	}
	return line
}

// gateLine signs a request for a made-up shop, and shows it to the gate.
func gateLine(program, keyFile, url string) string {
	return printable.Shell(shortName(program), "request", "sign", "GET", "https://shop.example/", "--signer", keyFile) + " | " +
		printable.Shell("curl", "-si", "-H", "@-", "-H", "X-Forwarded-Method: GET", "-H", "X-Forwarded-Host: shop.example", "-H", "X-Forwarded-Uri: /",
			url+api.Prefix+"/gate?audience=shop.example&max_hops=2")
}

// furnishHome gives a newcomer's home its settings and its funds.
func furnishHome(ctx context.Context, c *console, world *demo.Demo, url, home string) error {
	settings := []setting{{"rpc-url", world.Node.URL}, {"rpc-cookie", world.CookieFile}, {"explorer", url}, {"trust", world.TrustFile}, {"fee-rate", "2"}}
	if err := writeSettings(ctx, home, settings...); err != nil {
		return err
	}
	c.sayOverruled(settings)

	newcomer := &console{home: home, stderr: io.Discard}
	flags := fundsFlags{nodeFlags: nodeFlags{RPCURL: world.Node.URL, RPCCookie: world.CookieFile, Proxy: "none"}}
	in, err := flags.open(ctx, newcomer, protectFlag{}, false, false)
	if err != nil {
		return err
	}
	address, err := in.FundsAddress(ctx)
	if err != nil {
		return err
	}
	if _, err := world.Node.Pay(ctx, address, demo.NewcomerFunds); err != nil {
		return err
	}
	_, err = world.Node.Mine(ctx, 1)
	return err
}

// shortName is the program's bare name, if the PATH leads to it.
func shortName(program string) string {
	name := filepath.Base(program)
	onPath, err := exec.LookPath(name)
	if err == nil {
		onPath, err = filepath.EvalSymlinks(onPath)
	}
	if err != nil || onPath != program {
		return program
	}
	return name
}
