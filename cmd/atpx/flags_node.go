package main

import (
	"errors"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/node"
)

// nodeFlags name a Bitcoin node, or an Esplora server in its place. Commands embed them.
type nodeFlags struct {
	RPCURL    string `name:"rpc-url" group:"Node" placeholder:"URL" help:"RPC address of btcd or Bitcoin Core, such as http://127.0.0.1:8332."`
	RPCUser   string `name:"rpc-user" group:"Node" placeholder:"NAME" help:"RPC user."`
	RPCPass   string `name:"rpc-pass" group:"Node" placeholder:"PASSWORD" help:"RPC password. Other users can see a command line, so prefer the variable."`
	RPCCookie string `name:"rpc-cookie" group:"Node" placeholder:"FILE" help:"Bitcoin Core's .cookie file, instead of a user and password."`
	RPCCert   string `name:"rpc-cert" group:"Node" placeholder:"FILE" help:"TLS certificate to trust, such as btcd's rpc.cert."`

	Esplora string `group:"Node" placeholder:"URL" help:"Esplora server to use in place of a node, such as https://mempool.space/api. It learns which addresses and transactions are yours."`

	Proxy string        `group:"Node" placeholder:"URL" help:"HTTP or SOCKS5 proxy to the node, such as socks5h://127.0.0.1:9050 for Tor, or none (default: as HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY say)."`
	Poll  time.Duration `group:"Node" placeholder:"DURATION" help:"How often to ask the node for news, such as 1m (default: 10s, 250ms on regtest and simnet, and 20s for Esplora)."`

	// Every command takes it, so that a script can give them all the same node flags.
	StartHeight *int `group:"Node" placeholder:"N" help:"Height at which a new index begins (default: 933916 on mainnet). Only serve and index use it."`
}

// hasNode reports whether the user named a node or an Esplora server.
func (f nodeFlags) hasNode() bool {
	return f.RPCURL != "" || f.Esplora != ""
}

// connectSource returns the way to the chain. It makes no call yet, so the other side may be away.
func (f nodeFlags) connectSource(c *console) (node.Source, error) {
	switch {
	case !f.hasNode():
		return nil, errors.New("this needs a Bitcoin node: pass --rpc-url, with --rpc-cookie or with --rpc-user and --rpc-pass; " +
			"or, with no node of your own, an Esplora server as --esplora")
	case f.RPCURL != "" && f.Esplora != "":
		return nil, errors.New("--rpc-url and --esplora are two ways to the chain; pass one, or drop the other's variable or setting (atpx config unset NAME)")
	case f.RPCURL != "":
		client, err := node.New(node.Config{
			URL: f.RPCURL, User: f.RPCUser, Password: f.RPCPass, CookieFile: f.RPCCookie, CertFile: f.RPCCert,
			Proxy: f.Proxy, Poll: f.Poll,
		})
		if err != nil {
			return nil, err
		}
		return client, nil
	}
	server, err := node.NewEsplora(node.Config{URL: f.Esplora, Proxy: f.Proxy, Poll: f.Poll})
	if err != nil {
		return nil, err
	}
	c.sayWhatServerLearns(server.String())
	return server, nil
}

// sayWhatServerLearns speaks once for each server, or every time if the home cannot remember that.
func (c *console) sayWhatServerLearns(server string) {
	path, err := c.homePath("esplora-servers")
	told, _ := os.ReadFile(path) // At first there is none.
	if slices.Contains(strings.Fields(string(told)), server) {
		return
	}
	c.say("%s learns your IP address, and can link it to the addresses, transactions and identities that atpx asks about. --proxy can hide it behind Tor.", server)
	if err == nil {
		_ = os.WriteFile(path, append(told, server+"\n"...), 0o600)
	}
}
