package atx_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/verdicttest"
	"github.com/atpx-project/atpx/verify/keys"
)

func TestDiscoveryKeepsToItsOwn(t *testing.T) {
	own := issuer.PublicKeys()
	document := with(site.Start(t, issuer).Discovery(), fields{
		"publicKeys": []fields{own[0], with(own[1], fields{"status": "revoked"}), partner.PublicKeys()[0]},
		"endpoints":  fields{"own": "/path", "absolute": "https://other.example/", "relative": "//other.example/", "user": "@other.example/"},
	})
	d, err := atx.ParseDiscovery(document.JSON(), policy(t, nil))
	if err != nil || len(d.Keys) != 1 || len(d.RevokedKeys) != 1 || len(d.Endpoints) != 1 {
		t.Fatalf("%+v, %v", d, err)
	}
	for _, changes := range []fields{
		{"version": "2.0"}, {"authorityDid": "did:web:other.example"}, {"conformanceLevel": 4}, {"endpoints": nil},
		{"publicKeys": []fields{}}, {"publicKeys": []fields{with(own[0], fields{"status": "lost"})}},
		{"publicKeys": []fields{with(own[0], fields{"publicKeyHex": "00"})}},
	} {
		if _, err := atx.ParseDiscovery(with(document, changes).JSON(), policy(t, nil)); err == nil {
			t.Errorf("accepted %v", changes)
		}
	}
}

func TestDIDDocument(t *testing.T) {
	named, embedded, registry := verdicttest.NewKey(t), verdicttest.NewKey(t), verdicttest.NewKey(t)
	method := func(id string, key keys.Public) fields {
		return fields{"id": subject + id, "controller": subject, "publicKeyMultibase": strings.TrimPrefix(madeup.DIDKey(key), "did:key:")}
	}
	document := fields{
		"id": subject, "verificationMethod": []fields{method("#registry-key", registry), method("#key-1", named)},
		"authentication":  []any{"#key-1", "#missing", method("#key-2", embedded), 7, nil},
		"assertionMethod": []string{"#registry-key"},
	}
	want := []keys.Fingerprint{named.Fingerprint(), embedded.Fingerprint()}
	for _, answer := range []fields{document, {"didDocument": document}} {
		if d, err := atx.ParseDIDDocument(answer.JSON(), subject); err != nil || !slices.Equal(d.AuthenticationKeys, want) {
			t.Errorf("%+v, %v", d, err)
		}
	}
	deactivated := fields{"didDocument": document, "didDocumentMetadata": fields{"deactivated": true}}
	if d, err := atx.ParseDIDDocument(deactivated.JSON(), subject); err != nil || d.AuthenticationKeys != nil {
		t.Errorf("deactivated: %+v, %v", d, err)
	}
	if _, err := atx.ParseDIDDocument(document.JSON(), subject+"2"); err == nil {
		t.Error("accepted the document of another DID")
	}
}

func TestKeySets(t *testing.T) {
	both := []string{issuer.DID + "#key-1", "#key-1-pqc"}
	discovery := site.Start(t, issuer).Discovery()
	for name, test := range map[string]struct {
		members          []string
		threshold        int
		forATX, forProof credential.Code
	}{
		"met":              {both, 2, positive, positive},
		"not met":          {[]string{"#key-1", "#key-2"}, 2, credential.SignatureInvalid, credential.SignatureInvalid},
		"no member signed": {[]string{"#key-2", "#key-3"}, 2, positive, credential.SignatureInvalid},
		"a member twice":   {[]string{"#key-1", "#key-1"}, 1, credential.SignatureInvalid, credential.SignatureInvalid},
		"a zero threshold": {both, 0, credential.SignatureInvalid, credential.SignatureInvalid},
	} {
		t.Run(name, func(t *testing.T) {
			trusted := policy(t, fields{"strict": true})
			d, err := atx.ParseDiscovery(with(discovery, fields{"issuerKeySet": fields{"keyIds": test.members, "threshold": test.threshold}}).JSON(), trusted)
			if err != nil {
				t.Fatal(err)
			}
			sets := []fields{{"members": test.members, "threshold": test.threshold}}
			document, err := atx.ParseDIDDocument(fields{"id": issuer.DID, "thresholdKeySets": sets}.JSON(), issuer.DID)
			if err != nil {
				t.Fatal(err)
			}
			trusted.KeySets = slices.Concat(d.KeySets, document.KeySets)

			verdict, _ := verify(issuer.Sign(issuer.ATX(subject, 2, now)), trusted)
			verdicttest.Expect(t, verdict, test.forATX)
			verdict, _ = verify(issuer.Sign(issuer.TrustProof(subject, 2, now)), trusted)
			verdicttest.Expect(t, verdict, test.forProof)
		})
	}
}

func TestInclusion(t *testing.T) {
	log := site.Start(t, issuer)
	digest := credential.Digest(madeup.SignedBytes(log.Log(issuer.ATX(subject, 2, now))))
	proof := log.InclusionProof(3)

	if got, err := atx.VerifyInclusion(proof.JSON(), issuer.DID, 0, policy(t, nil)); err != nil || got.Digest != digest {
		t.Errorf("%+v, %v", got, err)
	}
	if got, err := atx.VerifyInclusion(proof.JSON(), issuer.DID, 4, policy(t, nil)); err != nil || got.Digest != "" {
		t.Errorf("before leafFormatSince: %+v, %v", got, err)
	}
	if _, err := atx.VerifyInclusion(proof.JSON(), partner.DID, 0, policy(t, nil)); err == nil {
		t.Error("one authority's log passed for another's")
	}
	for _, changes := range []fields{
		{"entry": log.InclusionProof(2)["entry"]}, {"entry": with(proof.In("entry"), fields{"entryType": "atx_revoked"})},
		{"logIndex": 2}, {"logIndex": 4}, {"logIndex": -1}, {"auditPath": []string{}}, {"leafHash": "SHA256:00"},
	} {
		if _, err := atx.VerifyInclusion(with(proof, changes).JSON(), issuer.DID, 0, policy(t, nil)); err == nil {
			t.Errorf("accepted %v", changes)
		}
	}
}

func FuzzAuthorityDocuments(f *testing.F) {
	log, trusted := site.Start(f, issuer), policy(f, nil)
	proof := log.InclusionProof(1)
	head := proof.In("signedTreeHead")
	genuine, err := atx.VerifyTreeHead(head.JSON(), issuer.DID, trusted)
	if err != nil {
		f.Fatal(err)
	}
	for _, seed := range []fields{
		proof, head, with(log.Discovery(), fields{"issuerKeySet": fields{"keyIds": []string{"#key-1"}, "threshold": 1}}),
		{"fromSize": 1, "toSize": 3, "consistencyPath": proof["auditPath"], "fromSignedTreeHead": with(head, fields{"treeSize": 1}), "toSignedTreeHead": head},
		{"revocations": []fields{{"agentDid": subject, "revokedAt": now, "reason": "manual", "revokedByKeyId": "a#b"}}, "nextSince": now},
		{"id": subject, "authentication": []fields{{"controller": subject, "publicKeyMultibase": madeup.DIDKey(verdicttest.NewKey(f))[len("did:key:"):]}}},
	} {
		f.Add(seed.JSON())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = atx.ParseDiscovery(data, trusted)
		_, _, _ = atx.ParseRevocationList(data)
		_, _ = atx.ParseDIDDocument(data, subject)
		if got, err := atx.VerifyTreeHead(data, issuer.DID, trusted); err == nil && got.Root != genuine.Root {
			t.Fatal("accepted a root that was never signed")
		}
		if got, err := atx.VerifyInclusion(data, issuer.DID, 0, trusted); err == nil && got.Head.Root != genuine.Root {
			t.Fatal("accepted a leaf under a root that was never signed")
		}
		if _, _, err := atx.VerifyConsistency(data, issuer.DID, trusted); err == nil {
			t.Fatal("accepted growth, though only one root was ever signed")
		}
	})
}
