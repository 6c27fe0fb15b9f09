package explorer_test

import (
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestViewersAsGnuPGShowsThem(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	alder, birch, cedar := chaintest.Agent(atp.V06, "Alder"), chaintest.Agent(atp.V06, "Birch"), chaintest.Agent(atp.V06, "Cedar")
	w.add(alder, birch, cedar, alder.Vouch(cedar, ""))
	a, b, c := alder.Fingerprint().Hex(), birch.Fingerprint().Hex(), cedar.Fingerprint().Hex()
	grouped := regexp.MustCompile("....").ReplaceAllString(strings.ToUpper(a), "$0 ")
	w.expect("the trust",
		askAPI[api.Trust](w, "/trust/0x"+c+"?viewer="+url.QueryEscape(grouped+", 0x"+b)),
		askAPI[api.Trust](w, "/trust/"+c+"?viewer="+a+"+"+b))
}
