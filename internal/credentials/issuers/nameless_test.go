package issuers_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/verify/credential"
)

func TestWithdrawnKeyWithoutAnIDAmongSeveralIssuers(t *testing.T) {
	web, second := site.Start(t, cast.Authority), madeup.NewAuthority(cast.Authority.DID, "second key")
	key := second.PublicKeys()[0]
	r := watch(t, fields{"opena2a": fields{
		"trustedIssuers": []string{cast.Authority.DID, cast.Partner.DID}, "requiredSignatures": 2,
		"authority_urls": []string{site.Start(t, cast.Partner).URL, web.URL}, "publicKeys": []fields{with(key, "keyId", nil)},
	}})
	document := second.SignClassically(atxOf(cast.Authority, subject))
	warned := func() bool {
		return slices.ContainsFunc(r.Status().Warnings, func(text string) bool { return strings.Contains(text, "without a keyId") })
	}

	// That the partner does not list it is no withdrawal.
	web.Serve(site.DiscoveryPath, with(web.Discovery(), "publicKeys", append(cast.Authority.PublicKeys(), with(key, "keyId", "#key-2"))))
	r.after(0)
	expect(t, r.judge(document), credential.Valid)
	if warned() {
		t.Error("a warning of a key that is listed")
	}

	web.Override(site.DiscoveryPath, nil)
	r.after(5 * time.Minute)
	expect(t, r.judge(document), credential.SignatureInvalid)
	if !warned() {
		t.Error("no warning of a key that is dropped")
	}
}
