package explorer_test

import (
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/credential"
)

func TestAPostedCredentialIsRevokedOnceAnyProcessHasStoredThat(t *testing.T) {
	t.Parallel()
	authority := madeup.New().Authority
	s := newTrustSite(t, storetest.SQLite(t), madeup.Fields{
		"opena2a": madeup.Fields{"trustedIssuers": []string{authority.DID}, "authority_urls": []string{site.Start(t, authority).URL}},
	})
	s.add()
	s.credentials.Watcher().Refresh(t.Context())
	for name, post := range map[string]func([]byte) api.Report{
		"checked": func(body []byte) api.Report { return chaintest.Must(s.client.VerifyCredential(t.Context(), body)) },
		"submitted": func(body []byte) api.Report {
			return chaintest.Must(s.client.SubmitCredential(t.Context(), api.Submission{Credential: body})).Report
		},
	} {
		subject := "did:opena2a:agent:" + name
		body := authority.Sign(authority.ATX(subject, 2, time.Unix(chaintest.Start, 0))).JSON()
		before := post(body)
		if err := s.DB.SaveRevocations(t.Context(), authority.DID, map[string]string{subject: "manual"}); err != nil {
			t.Fatal(err)
		}
		if after := post(body); before.Status != credential.Valid || after.Code != credential.Revoked {
			t.Errorf("%s, it is %+v and then %+v", name, before.Verdict, after.Verdict)
		}
	}
}
