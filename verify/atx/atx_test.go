package atx_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cloudflare/circl/sign/mldsa/mldsa65"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/verdicttest"
)

type fields = madeup.Fields

const (
	subject  = "did:opena2a:agent:works/billing"
	web      = "did:web:billing.example"
	positive = verdicttest.Positive
)

var (
	now     = verdicttest.Now
	issuer  = madeup.NewAuthority("did:opena2a:authority:issuer.example", "seed")
	partner = madeup.NewAuthority("did:opena2a:authority:partner.example", "seed")
)

func with(document, changes fields) fields {
	changed := maps.Clone(document)
	maps.Copy(changed, changes)
	return changed
}

func policy(t testing.TB, changes fields) atx.Policy {
	section := fields{"trustedIssuers": []string{issuer.DID, partner.DID}, "publicKeys": append(issuer.PublicKeys(), partner.PublicKeys()...)}
	return verdicttest.Trust(t, fields{"opena2a": with(section, changes)}).OpenA2A.Policy
}

func verify(document fields, policy atx.Policy) (credential.Verdict, *atx.Assessment) {
	if document["atcVersion"] != nil || document["atxVersion"] != nil {
		return atx.Verify(document.JSON(), policy, now)
	}
	return atx.VerifyTrustProof(document.JSON(), policy, now)
}

func signatures(document fields) []fields { return document["signatures"].([]fields) }

func crl(entry fields, nextUpdate time.Time) fields {
	return fields{"crl": fields{"nextUpdate": nextUpdate, "entries": []fields{entry}}}
}

// TestRulesOfBothKinds runs each case on ATX 1.1 and on a trust proof.
func TestRulesOfBothKinds(t *testing.T) {
	for kind, draft := range map[string]fields{"atx": issuer.ATX(subject, 3, now, partner), "proof": issuer.TrustProof(subject, 3, now)} {
		signed := issuer.Sign(draft)
		classical, hybrid := signatures(signed)[0], signatures(signed)[1]
		entries := func(list ...fields) fields { return with(draft, fields{"signatures": list}) }
		// The issuer's key, which the partner publishes as well.
		borrowed := fields{"publicKeys": append(issuer.PublicKeys(), with(issuer.PublicKeys()[0], fields{"keyId": partner.DID + "#key-1"})), "requiredTrustLevel": 3}
		renamed := with(classical, fields{"keyId": partner.DID + "#key-1"})
		nameless := []fields{with(issuer.PublicKeys()[0], fields{"keyId": nil})}

		for name, test := range map[string]struct {
			document, trust fields
			want            credential.Code
		}{
			"hybrid":                         {signed, nil, positive},
			"lower-case ed25519":             {entries(with(classical, fields{"algorithm": "ed25519"})), nil, positive},
			"no signature":                   {entries(), nil, credential.SignatureInvalid},
			"ML-DSA alone":                   {entries(hybrid), nil, credential.SignatureInvalid},
			"an unknown algorithm too":       {entries(classical, fields{"algorithm": "Sigstore"}), nil, credential.SignatureInvalid},
			"one signature, many times":      {entries(slices.Repeat([]fields{classical}, 200)...), nil, positive},
			"its value under another name":   {entries(classical, with(classical, fields{"algorithm": "ML-DSA-65"})), nil, credential.SignatureInvalid},
			"the partner alone":              {partner.Sign(draft), nil, credential.SignatureInvalid},
			"a changed level":                {with(signed, fields{"trustLevel": 4}), nil, credential.SignatureInvalid},
			"another spelling of a time":     {with(signed, fields{"issuedAt": "2026-06-15T14:00:00.9+02:00"}), nil, positive},
			"a key with no ID":               {entries(classical), fields{"publicKeys": nameless, "trustedIssuers": []string{issuer.DID}}, positive},
			"a key with no ID, whose?":       {entries(classical), fields{"publicKeys": nameless}, credential.SignatureInvalid},
			"two keys required":              {partner.Sign(signed), fields{"requiredSignatures": 2}, positive},
			"one key twice":                  {entries(classical, renamed), fields{"requiredSignatures": 2}, credential.SignatureInvalid},
			"two authorities":                {partner.Sign(signed), fields{"requiredTrustLevel": 3}, positive},
			"one posing as two":              {entries(classical, renamed), fields{"requiredTrustLevel": 3}, credential.InsufficientAuthorities},
			"two that share a key":           {entries(classical, hybrid, renamed), borrowed, credential.InsufficientAuthorities},
			"revoked by agent ID":            {signed, crl(fields{"agentId": "works/billing"}, now), credential.Revoked},
			"revoked by DID as agent ID":     {signed, crl(fields{"agentId": subject}, now), credential.Revoked},
			"revoked in another spelling":    {signed, crl(fields{"agentDid": "did:opena2a:a2a_agent:works%2Fbilling"}, now), credential.Revoked},
			"revoked, named with a fragment": {issuer.Sign(with(draft, fields{"did": web + "#key-1", "agentDid": web + "#key-1"})), crl(fields{"agentDid": web}, now), credential.Revoked},
			"revoked on a stale list":        {signed, crl(fields{"agentId": subject}, now.Add(-time.Hour)), credential.Revoked},
			"a list that is 60 s late":       {signed, crl(fields{"agentId": "other"}, now.Add(-time.Minute)), positive},
			"a list that is 61 s late":       {signed, crl(fields{"agentId": "other"}, now.Add(-61*time.Second)), credential.RevocationUnknown},
			"no list, but one required":      {signed, fields{"revocationListRequired": true}, credential.RevocationUnknown},
			"an issuer not trusted":          {signed, fields{"trustedIssuers": []string{partner.DID}}, credential.UntrustedIssuer},
			"60 s ahead":                     {issuer.Sign(with(draft, fields{"issuedAt": "2026-06-15T12:01:00Z"})), nil, positive},
			"61 s ahead":                     {issuer.Sign(with(draft, fields{"issuedAt": "2026-06-15T12:01:01Z"})), nil, credential.SemanticInvalid},
		} {
			t.Run(kind+"/"+name, func(t *testing.T) {
				verdict, _ := verify(test.document, policy(t, test.trust))
				verdicttest.Expect(t, verdict, test.want)
			})
		}
	}
}

func TestRulesOfOneKind(t *testing.T) {
	draft, proof := issuer.ATX(subject, 3, now), issuer.TrustProof(subject, 3, now)
	old := with(draft, fields{"atcVersion": "1.0"})
	sign := func(draft, changes fields) fields { return issuer.Sign(with(draft, changes)) }
	techniques := sign(draft, fields{"scanSummary": with(draft.In("scanSummary"), fields{"techniques": []string{"T-1001"}})})
	entry := signatures(issuer.Sign(proof))[0]
	alsoSigned := func(second any) fields { return with(proof, fields{"signatures": []any{entry, second}}) }
	misnamed := alsoSigned(with(entry, fields{"keyId": issuer.DID + "#other"}))
	noTechniques := with(sign(draft, nil), fields{"scanSummary": with(draft.In("scanSummary"), fields{"techniques": nil})})
	capitals := with(sign(draft, nil), fields{"TrustLevel": 3})
	delete(capitals, "trustLevel")
	overview := func(draft fields, version string) fields {
		signed := with(sign(draft, nil), fields{"atxVersion": version})
		delete(signed, "atcVersion")
		return signed
	}

	for name, test := range map[string]struct {
		document         fields
		want, whenStrict credential.Code
	}{
		"1.0":                        {sign(old, nil), positive, positive},
		"1.0 as atxVersion":          {overview(old, "1.0"), positive, positive},
		"1.1 as atxVersion":          {overview(draft, "1.1"), positive, positive},
		"an atxVersion not signed":   {overview(old, "1.1"), credential.SignatureInvalid, credential.SignatureInvalid},
		"two versions that agree":    {with(sign(old, nil), fields{"atxVersion": "1.0"}), positive, positive},
		"two versions that differ":   {with(sign(old, nil), fields{"ATXVersion": "1.1"}), credential.ParseError, credential.ParseError},
		"1.0 with a pipe":            {sign(old, fields{"version": "1|2"}), credential.ParseError, credential.ParseError},
		"1.0 with a cosigner":        {partner.Sign(sign(old, fields{"issuerChain": []string{partner.DID}})), credential.SignatureInvalid, credential.SignatureInvalid},
		"1.1 with a pipe":            {sign(draft, fields{"version": "1|2"}), positive, positive},
		"a cosigner not in chain":    {partner.Sign(sign(draft, nil)), credential.SignatureInvalid, credential.SignatureInvalid},
		"level 1":                    {sign(draft, fields{"trustLevel": 1}), verdicttest.Neutral, verdicttest.Neutral},
		"no ML-DSA":                  {with(draft, fields{"signatures": signatures(sign(draft, nil))[:1]}), positive, credential.SignatureInvalid},
		"over a week old":            {sign(draft, fields{"issuedAt": "2026-06-08T11:59:59Z"}), positive, credential.Expired},
		"an unknown member":          {with(sign(draft, nil), fields{"note": 1}), positive, credential.ParseError},
		"techniques":                 {techniques, credential.SignatureInvalid, positive},
		"a fraction in the purpose":  {sign(draft, fields{"declaredPurpose": fields{"n": 1.5}}), credential.SignatureInvalid, credential.SignatureInvalid},
		"an inexact integer":         {sign(draft, fields{"declaredPurpose": fields{"n": 1 << 53}}), credential.SignatureInvalid, credential.SignatureInvalid},
		"a purpose of another shape": {sign(draft, fields{"declaredPurpose": fields{"é": []int{1}}}), positive, positive},
		"names that fold together":   {sign(draft, fields{"declaredPurpose": fields{"k": 1, "\u212a": 2}}), credential.ParseError, credential.ParseError},
		"a name that is not ASCII":   {with(sign(draft, nil), fields{"é": 1}), credential.ParseError, credential.ParseError},
		"null techniques":            {noTechniques, credential.SignatureInvalid, positive},
		"a name in capitals":         {capitals, positive, credential.ParseError},
		"revoked, in capitals":       {with(sign(draft, nil), fields{"REVOKED": true}), credential.Revoked, credential.ParseError},
		"an added Purpose":           {with(sign(draft, nil), fields{"DeclaredPurpose": "any"}), credential.SignatureInvalid, credential.ParseError},
		"a name with an underscore":  {with(sign(draft, nil), fields{"trust_level": 4}), positive, credential.ParseError},
		"not ASCII, in ScanSummary":  {fields{"atcVersion": "1.0", "issuedAt": now, "expiresAt": now, "ScanSummary": fields{"é": 1}}, credential.ParseError, credential.ParseError},
		"a proof with a null keyId":  {alsoSigned(with(entry, fields{"keyId": nil})), credential.ParseError, credential.ParseError},
		"a proof with a null entry":  {alsoSigned(nil), credential.ParseError, credential.ParseError},
		"a wrapped proof":            {fields{"proof": sign(proof, nil)}, positive, positive},
		"a proof with a pipe":        {sign(proof, fields{"did": subject + "|4"}), credential.ParseError, credential.ParseError},
		"a proof with a null level":  {sign(proof, fields{"trustLevel": nil}), credential.ParseError, credential.ParseError},
		"a warning at level 3":       {sign(proof, fields{"verdict": "warning"}), verdicttest.Neutral, verdicttest.Neutral},
		"a proof of level 5":         {sign(proof, fields{"trustLevel": 5}), credential.SemanticInvalid, credential.SemanticInvalid},
		"a proof naming no key":      {misnamed, positive, credential.SignatureInvalid},
	} {
		t.Run(name, func(t *testing.T) {
			verdict, _ := verify(test.document, policy(t, nil))
			verdicttest.Expect(t, verdict, test.want)
			verdict, _ = verify(test.document, policy(t, fields{"strict": true}))
			verdicttest.Expect(t, verdict, test.whenStrict)
		})
	}
}

func TestEffectiveLevel(t *testing.T) {
	alone := issuer.Sign(issuer.ATX(subject, 4, now, partner))
	if _, a := verify(alone, policy(t, nil)); a.Level != 4 || a.EffectiveLevel != 2 || a.Authorities != 1 || !a.PostQuantum {
		t.Errorf("alone: %+v", a)
	}
	if _, a := verify(partner.Sign(alone), policy(t, nil)); a.EffectiveLevel != 4 || a.Authorities != 2 {
		t.Errorf("cosigned: %+v", a)
	}
}

func TestOnlySignedMembersAreShown(t *testing.T) {
	signed := issuer.Sign(with(issuer.ATX(subject, 2, now), fields{"atcVersion": "1.0"}))
	forged := with(signed, fields{
		"capabilities": []string{"forged"}, "publisher": "forged", "scanSummary": fields{"hma": "forged"},
		"declaredPurpose": fields{"statement": "forged"}, "trustScore": 45.0000004,
	})
	verdict, assessment := verify(forged, policy(t, nil))
	shown, err := json.Marshal(assessment)
	if err != nil || !verdict.Positive || bytes.Contains(shown, []byte("forged")) || assessment.Score != 45 {
		t.Errorf("%s, %v", shown, err)
	}

	// A fraction of a second is not signed, so it cannot put off the expiry.
	stretched := with(signed, fields{"expiresAt": strings.Replace(signed["expiresAt"].(string), "Z", ".9Z", 1)})
	verdict, _ = atx.Verify(stretched.JSON(), policy(t, nil), verdict.ExpiresAt.Add(time.Millisecond))
	verdicttest.Expect(t, verdict, credential.Expired)
}

func TestOnlySignedContentIsRead(t *testing.T) {
	trusted, current := policy(t, nil), issuer.ATX(subject, 2, now)
	for _, draft := range []fields{current, with(current, fields{"atcVersion": "1.0"}), issuer.TrustProof(subject, 2, now)} {
		check := atx.Verify
		if draft["did"] != nil {
			check = atx.VerifyTrustProof
		}
		// With one signature, none can be dropped.
		document := with(draft, fields{"signatures": signatures(issuer.Sign(draft))[:1]})
		verdicttest.OnlySignedContentIsRead(t, document, map[string]string{"atcVersion": "atxVersion"}, func(data []byte) (credential.Verdict, *atx.Assessment) {
			verdict, assessment := check(data, trusted, now)
			if assessment != nil {
				assessment.Authorities = 0 // It follows keyId, which is not signed and can only lower it.
			}
			return verdict, assessment
		})
	}
}

func TestKeySetsBindWithoutStrict(t *testing.T) {
	trusted, set := policy(t, nil), fields{"members": []string{"#key-1", "#key-1-pqc"}, "threshold": 2}
	discovery, err := atx.ParseDiscovery(with(site.Start(t, issuer).Discovery(), fields{"issuerKeySet": set}).JSON(), trusted)
	if err != nil {
		t.Fatal(err)
	}
	document, err := atx.ParseDIDDocument(fields{"id": issuer.DID, "thresholdKeySets": []fields{set}}.JSON(), issuer.DID)
	if err != nil {
		t.Fatal(err)
	}
	trusted.KeySets = slices.Concat(discovery.KeySets, document.KeySets)
	for _, draft := range []fields{issuer.ATX(subject, 2, now), issuer.TrustProof(subject, 2, now)} {
		both := issuer.Sign(draft)
		verdict, _ := verify(both, trusted)
		verdicttest.Expect(t, verdict, positive)
		verdict, _ = verify(with(both, fields{"signatures": signatures(both)[:1]}), trusted)
		verdicttest.Expect(t, verdict, credential.SignatureInvalid)
	}
}

func TestOnlyKeysThatTheSubjectControlsAreItsOwn(t *testing.T) {
	key := strings.TrimPrefix(madeup.DIDKey(verdicttest.NewKey(t)), "did:key:")
	for controller, want := range map[any]int{subject: 2, "did:opena2a:a2a_agent:works%2Fbilling": 2, issuer.DID: 0, subject + "2": 0, nil: 0} {
		method := fields{"id": subject + "#key-1", "controller": controller, "publicKeyMultibase": key}
		document := fields{"id": subject, "verificationMethod": []fields{method}, "authentication": []any{"#key-1", method}}
		if d, err := atx.ParseDIDDocument(document.JSON(), subject); err != nil || len(d.AuthenticationKeys) != want {
			t.Errorf("controlled by %v: %+v, %v", controller, d, err)
		}
	}
}

func TestBlocked(t *testing.T) {
	for _, test := range []struct {
		draft fields
		want  bool
	}{
		{issuer.ATX(subject, 0, now), true},
		{issuer.ATX(subject, -1, now), true},
		{issuer.ATX(subject, 1, now), false},
		{with(issuer.TrustProof(subject, 0, now), fields{"verdict": "passed"}), true},
		{with(issuer.TrustProof(subject, 3, now), fields{"verdict": "blocked"}), true},
		{issuer.TrustProof(subject, 1, now), false},
	} {
		verdict, assessment := verify(issuer.Sign(test.draft), policy(t, nil))
		if verdicttest.Expect(t, verdict, verdicttest.Neutral); assessment.Blocked() != test.want {
			t.Errorf("%+v: blocked is not %t", assessment, test.want)
		}
	}
}

// BenchmarkHybridATX compares a whole verification with its two bare signature checks.
func BenchmarkHybridATX(b *testing.B) {
	signed := issuer.Sign(issuer.ATX(subject, 3, now))

	b.Run("baseline", func(b *testing.B) {
		var raw, values [2][]byte
		for i := range raw {
			raw[i], _ = hex.DecodeString(issuer.PublicKeys()[i]["publicKeyHex"].(string))
			values[i], _ = base64.StdEncoding.DecodeString(signatures(signed)[i]["value"].(string))
		}
		message, postQuantum := madeup.SignedBytes(signed), new(mldsa65.PublicKey)
		postQuantum.Unpack((*[mldsa65.PublicKeySize]byte)(raw[1]))
		for b.Loop() {
			if !ed25519.Verify(raw[0], message, values[0]) || !mldsa65.Verify(postQuantum, message, nil, values[1]) {
				b.Fatal("refused")
			}
		}
	})
	b.Run("atpx", func(b *testing.B) {
		data, trusted := signed.JSON(), policy(b, nil)
		for b.Loop() {
			if verdict, _ := atx.Verify(data, trusted, now); !verdict.Positive {
				b.Fatal(verdict.Message)
			}
		}
	})
}
