package web

import (
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

func TestMergedPassportsShowEachAccount(t *testing.T) {
	merged := atep.MergeAccounts([]atep.Account{
		{Platform: "market.example", Digest: "aa", Statistics: atep.SessionCounts{Total: 300, Successful: 300, SuccessRate: 1}},
		{Platform: "market.example", Digest: "bb", Statistics: atep.SessionCounts{Total: 100, Failed: 100}},
	})
	html := render(t, api.Info{}, page.Credentials{Credentials: api.AgentCredentials{Passports: &merged}})
	for _, want := range []string{"400 sessions on 1 platform,", "300 sessions, 100%", "100 sessions, 0%", "/credentials/aa", "/credentials/bb"} {
		if !strings.Contains(html, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}

func TestBlockedSubjectIsMarked(t *testing.T) {
	for level := range int64(2) {
		verdict := api.Report{Verdict: credential.Verdict{Status: credential.Valid}, ATX: &atx.Assessment{EffectiveLevel: level}}
		html := render(t, api.Info{}, page.Credential{Credential: api.Credential{Report: verdict}})
		if marked := strings.Contains(html, "its subject is blocked"); marked != (level == 0) {
			t.Errorf("level %d: marked is %t", level, marked)
		}
	}
}
