package issuers_test

import (
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/credential"
)

const alias = "did:atp:authority:registry.example"

// publicSite has the quirks that OpenA2A records of its public authority.
func publicSite(t *testing.T) (*site.Site, fields) {
	web, published := site.Start(t, cast.Authority), cast.Authority.PublicKeys()
	postQuantum, err := hex.DecodeString(published[1]["publicKeyHex"].(string))
	if err != nil {
		t.Fatal(err)
	}
	published[0]["keyId"] = alias + "#key-1"
	discovery := web.Discovery()
	discovery["authorityDid"], discovery["conformanceLevel"] = alias, 1
	discovery["publicKeys"], discovery["pqcPublicKey"] = published[:1], base64.StdEncoding.EncodeToString(postQuantum)
	web.Serve(site.DiscoveryPath, discovery)
	web.Serve(site.RevocationsPath, fields{"revocations": []fields{}})
	web.Override(site.TreeHeadPath, http.NotFoundHandler())
	return web, discovery
}

func publicProof() fields {
	proof := proofOf(cast.Authority, subject)
	for _, signature := range proof["signatures"].([]fields) {
		delete(signature, "keyId")
		signature["keyVersion"], signature["algorithm"] = 1, strings.ToLower(signature["algorithm"].(string))
	}
	return fields{"algorithm": "ed25519", "proof": proof, "publicKey": "…"}
}

func proofOf(authority *madeup.Authority, did string) fields {
	return authority.Sign(authority.TrustProof(did, 2, start))
}

func boundFile(url string) fields {
	return fields{"opena2a": fields{
		"trustedIssuers": []string{cast.Authority.DID}, "authority_urls": []fields{{"url": url, "issuer": cast.Authority.DID}},
	}}
}

func TestOriginBoundToAnIssuer(t *testing.T) {
	web, discovery := publicSite(t)
	r := watch(t, authorityFile(web.URL))
	r.after(0)
	r.expectFault(`bind it to that: {"url": "` + web.URL)
	expect(t, r.judge(publicProof()), credential.Unchecked)

	r.save(boundFile(web.URL).JSON())
	r.after(0)
	r.expectFault("")
	if report := r.judge(publicProof()); !report.Positive || !report.ATX.PostQuantum {
		t.Errorf("%+v", report.Verdict)
	}

	// Its key set is bound with its keys.
	discovery["issuerKeySet"] = fields{"threshold": 2, "keyIds": []string{alias + "#key-1", alias + "#key-2"}}
	web.Serve(site.DiscoveryPath, discovery)
	r.after(5 * time.Minute)
	if report := r.judge(proofOf(cast.Authority, subject)); !strings.Contains(report.Message, "needs signatures by 2 keys of its key set, and it has 1") {
		t.Errorf("%+v", report.Verdict)
	}
}

func TestAuthorityWithTwoDIDsRevokes(t *testing.T) {
	web, _ := publicSite(t)
	web.Override(site.RevocationsPath, nil)
	web.Revoke(subject)
	both := fields{"opena2a": fields{
		"trustedIssuers": []string{cast.Authority.DID, alias}, "publicKeys": cast.Authority.PublicKeys(), "authority_urls": []string{web.URL},
	}}
	for _, file := range []fields{both, boundFile(web.URL)} {
		r := watch(t, file)
		r.after(0)
		expect(t, r.judge(publicProof()), credential.Revoked)
	}
}

func TestPinnedKeyThatIsWithdrawn(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		web, file, successor := site.Start(t, cast.Authority), cast.TrustFile(), madeup.NewAuthority(cast.Authority.DID, "new keys")
		publish := func(keys ...fields) {
			discovery := web.Discovery()
			discovery["publicKeys"] = keys
			web.Serve(site.DiscoveryPath, discovery)
		}
		file.In("opena2a")["authority_urls"] = []string{web.URL}
		r, old := watchOn(t, location, file), atxOf(cast.Authority, subject)

		publish(successor.PublicKeys()...)
		r.after(0)
		expect(t, r.judge(old), credential.SignatureInvalid)
		expect(t, r.judge(atxOf(cast.Partner, subject)), credential.Valid)
		if warnings := r.Status().Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "pins a key") {
			t.Errorf("warnings %q", warnings)
		}

		// An authority that lists no ML-DSA key has withdrawn none.
		key := cast.Authority.PublicKeys()[0]
		publish(key)
		r.after(5 * time.Minute)
		expect(t, r.judge(old), credential.Valid)

		// A revocation counts even in a document that is refused, and for good.
		key["status"] = "revoked"
		publish(fields{"keyId": "#new", "algorithm": "ML-DSA-87", "status": "active"}, key)
		r.after(5 * time.Minute)
		r.expectFault("ML-DSA-87")
		expect(t, r.judge(old), credential.SignatureInvalid)
		publish(cast.Authority.PublicKeys()...)
		for _, file := range []fields{file, cast.TrustFile()} {
			r.save(file.JSON())
			r.restart()
			r.after(0)
			expect(t, r.judge(old), credential.SignatureInvalid)
		}
	})
}

func TestKeyThatTheFileRevokes(t *testing.T) {
	file, key := authorityFile(site.Start(t, cast.Authority).URL), cast.Authority.PublicKeys()[0]
	key["status"] = "revoked"
	file.In("opena2a")["publicKeys"] = []fields{key}
	r := watch(t, file)
	r.after(0)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.SignatureInvalid)
}

func TestKeySetsMustBeKnown(t *testing.T) {
	web, path := site.Start(t, cast.Authority), "/api/v1/did/"+cast.Authority.DID
	web.Override(path, unavailable)
	r := watch(t, authorityFile(web.URL))
	r.after(0)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.Unchecked)

	web.Serve(path, fields{"id": cast.Authority.DID, "thresholdKeySets": []fields{{"members": []string{"#key-1", "#key-2"}, "threshold": 2}}})
	r.after(time.Minute)
	web.Override(path, unavailable)
	r.restart()
	r.after(0)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.SignatureInvalid)
}

func TestNewKeyCausesOneRefetch(t *testing.T) {
	web, hub, authority := site.Start(t, cast.Authority), madeup.NewHub(cast.Hub.DID), madeup.NewAuthority(cast.Authority.DID, "new keys")
	web.Serve("/keys", site.KeyDocument(cast.Hub))
	file := authorityFile(web.URL)
	file["atb"] = hubFile(web.URL + "/keys")["atb"]
	r := watch(t, file)
	r.after(0)
	documents := []fields{certificate(hub), atxOf(authority, subject)}
	// present has the credentials refused once a second, and returns what that fetched.
	present := func(seconds int) []string {
		web.Requests()
		for range seconds {
			for _, document := range documents {
				r.RefetchKeysFor(r.judge(document))
			}
			r.after(time.Second)
		}
		return slices.Sorted(slices.Values(web.Requests()))
	}
	once := []string{site.DiscoveryPath, "/keys"}
	if got := present(50); !slices.Equal(got, once) {
		t.Errorf("fetched %q", got)
	}

	// Strangers have used up this minute's turn, but not the next.
	web.Serve("/keys", site.KeyDocument(hub))
	web.Serve(site.DiscoveryPath, site.Start(t, authority).Discovery())
	if got := present(20); !slices.Equal(got, once) {
		t.Errorf("fetched %q", got)
	}
	for _, document := range documents {
		expect(t, r.judge(document), credential.Valid)
	}
}
