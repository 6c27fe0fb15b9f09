package main

import (
	"errors"
	"time"

	"github.com/atpx-project/atpx/internal/node"
)

// nodeFlags name a Bitcoin node. Commands embed them.
type nodeFlags struct {
	RPCURL    string `name:"rpc-url" group:"Node" placeholder:"URL" help:"RPC address of btcd or Bitcoin Core, such as http://127.0.0.1:8332."`
	RPCUser   string `name:"rpc-user" group:"Node" placeholder:"NAME" help:"RPC user."`
	RPCPass   string `name:"rpc-pass" group:"Node" placeholder:"PASSWORD" help:"RPC password. Other users can see a command line, so prefer the variable."`
	RPCCookie string `name:"rpc-cookie" group:"Node" placeholder:"FILE" help:"Bitcoin Core's .cookie file, instead of a user and password."`
	RPCCert   string `name:"rpc-cert" group:"Node" placeholder:"FILE" help:"TLS certificate to trust, such as btcd's rpc.cert."`

	Proxy string        `group:"Node" placeholder:"URL" help:"HTTP or SOCKS5 proxy to the node, such as socks5h://127.0.0.1:9050 for Tor, or none (default: as HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY say)."`
	Poll  time.Duration `group:"Node" placeholder:"DURATION" help:"How often to ask the node for news, such as 1m (default: 10s, and 250ms on regtest and simnet)."`

	// Every command takes it, so that a script can give them all the same node flags.
	StartHeight *int `group:"Node" placeholder:"N" help:"Height at which a new index begins (default: 933916 on mainnet). Only serve and index use it."`
}

// hasNode reports whether the user named a node.
func (f nodeFlags) hasNode() bool {
	return f.RPCURL != ""
}

// connect returns a client for the node. It makes no call yet, so the node may be away.
func (f nodeFlags) connect() (*node.Client, error) {
	if !f.hasNode() {
		return nil, errors.New("this needs a Bitcoin node: pass --rpc-url, with --rpc-cookie or with --rpc-user and --rpc-pass")
	}
	return node.New(node.Config{
		URL: f.RPCURL, User: f.RPCUser, Password: f.RPCPass, CookieFile: f.RPCCookie, CertFile: f.RPCCert,
		Proxy: f.Proxy, Poll: f.Poll,
	})
}
