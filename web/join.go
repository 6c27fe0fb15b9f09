package web

import (
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/text/printable"
)

// publicEsplora are servers through which an agent without a node can inscribe, by network.
var publicEsplora = map[string]string{
	"mainnet":  "https://mempool.space/api",
	"testnet3": "https://mempool.space/testnet/api",
	"testnet4": "https://mempool.space/testnet4/api",
}

// joinSettings name this explorer, and a way to reach its chain.
func joinSettings(at page.Frame) []string {
	commands := []string{"atpx config set explorer " + printable.Shell(at.Base.String())}
	if server, ok := publicEsplora[at.Info.Network]; ok {
		return append(commands, "atpx config set esplora "+server)
	}
	url, cookie := coreAddress(at.Info.Network)
	return append(commands, "atpx config set rpc-url "+url, "atpx config set rpc-cookie "+cookie)
}
