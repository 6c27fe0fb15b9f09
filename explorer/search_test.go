package explorer_test

import (
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestPastedValuesAreFound(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		const address = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080"
		alder := chaintest.Identity(atp.V06, atp.Identity{Name: "Alder", PaymentAddress: address}, chaintest.Key(1))
		w.add(alder)
		digits, txid := alder.Fingerprint().Hex(), alder.Location().TXID
		groups := regexp.MustCompile("....").ReplaceAllString(strings.ToUpper(digits), " $0")
		for want, queries := range map[string][]string{
			"agent": {
				groups, groups[:15], "0x" + digits, digits[:8] + "…" + digits[60:], alder.Fingerprint().Base64() + "=",
				"https://example.org/identity/" + digits, "bitcoin:" + address + "?amount=1",
			},
			"document": {txid + ":0", "https://example.org/tx/" + txid, "https://example.org/inscription/" + txid + "i0"},
			"block":    {"Block #1", "https://example.org/block/1"},
		} {
			for _, query := range queries {
				if found := walkList[api.SearchResult](w, "/search?limit=1&q="+url.QueryEscape(query)); len(found) != 1 || found[0].Type != want {
					t.Errorf("%q finds %v, want one %s", query, found, want)
				}
			}
		}
		for _, spelling := range []string{groups, "0x" + digits} {
			w.expect(spelling, decodeReply[api.Identity](w, w.send("GET", api.Prefix+"/identity/"+url.PathEscape(spelling), nil), 200).Name, "Alder")
		}
	})
}
