package web

import (
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/text/printable"
)

// coreDefaults are where Bitcoin Core listens and keeps its cookie, by network.
var coreDefaults = map[string]struct{ port, folder string }{
	"mainnet":  {"8332", ""},
	"testnet3": {"18332", "testnet3/"},
	"testnet4": {"48332", "testnet4/"},
	"signet":   {"38332", "signet/"},
	"regtest":  {"18443", "regtest/"},
}

// coreAddress gives placeholders for a network that Core does not know.
func coreAddress(network string) (url, cookie string) {
	core, ok := coreDefaults[network]
	if !ok {
		return "URL", "FILE"
	}
	return "http://127.0.0.1:" + core.port, "~/.bitcoin/" + core.folder + ".cookie"
}

func fileName(b page.Builder) string {
	if b.IsCBOR {
		return "document.cbor"
	}
	return "document.json"
}

// inscribeCommand is for pasting into a shell, so nothing of the document is in it.
func inscribeCommand(b page.Builder, at page.Frame) string {
	url, cookie := coreAddress(at.Info.Network)
	return "atpx inscribe " + fileName(b) + " --rpc-url " + url + " --rpc-cookie " + cookie + " --explorer " + printable.Shell(at.Base.String()) + " --wallet NAME"
}

var previewWords = map[string]wording{
	"valid":     {"Valid, if it were mined next", "The right keys signed it, and have the authority now. It is not on the chain yet."},
	"invalid":   {"Invalid", "Inscribing it would waste the fee."},
	"waiting":   {"It would have to wait", "Inscribe what it names first, and check it again."},
	"duplicate": {"Already inscribed", "Inscribing it again would waste the fee."},
}
