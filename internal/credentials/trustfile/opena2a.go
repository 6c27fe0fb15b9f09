package trustfile

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/atx"
)

// OpenA2A is the part of the file for ATX credentials and trust proofs.
type OpenA2A struct {
	Policy atx.Policy
	// Origins are those of the authorities to fetch from.
	Origins []Origin
	// RevokedKeys are those that the file itself calls revoked.
	RevokedKeys []atx.Key
}

// Origin is an entry of authority_urls.
type Origin struct {
	URL string `json:"url"` // without a final slash
	// Issuer is the DID that it speaks for. If empty, that is the one it gives itself.
	Issuer string `json:"issuer"`
}

// opena2aSection takes the verifierState of an OpenA2A fixture as it is, so
// some members have no effect.
type opena2aSection struct {
	TrustedIssuers []string `json:"trustedIssuers"`
	Keys           []struct {
		atx.PublishedKey
		Role string `json:"role"`
		Path string `json:"path"`
	} `json:"publicKeys"`
	AuthorityURLs      []jsontext.Value `json:"authority_urls"`
	Strict             bool             `json:"strict"`
	CRL                *crlEntry        `json:"crl"`
	CRLRequired        bool             `json:"revocationListRequired"`
	RequiredSignatures *int             `json:"requiredSignatures"`
	RequiredTrustLevel int              `json:"requiredTrustLevel"`
	Clock              string           `json:"clockRfc3339"`
}

type crlEntry struct {
	Version    int       `json:"version"`
	IssuedAt   time.Time `json:"issuedAt"`
	NextUpdate time.Time `json:"nextUpdate"`
	Entries    []struct {
		AgentID   string `json:"agentId"`
		AgentDID  string `json:"agentDid"`
		RevokedAt string `json:"revokedAt"`
		Reason    string `json:"reason"`
	} `json:"entries"`
	Signature jsontext.Value `json:"signature"`
}

func (s *opena2aSection) read(into *OpenA2A) error {
	into.Policy = atx.Policy{
		TrustedIssuers: s.TrustedIssuers, Strict: s.Strict, CRLRequired: s.CRLRequired,
		RequiredSignatures: 1, RequiredTrustLevel: s.RequiredTrustLevel,
	}
	if s.RequiredSignatures != nil {
		into.Policy.RequiredSignatures = *s.RequiredSignatures
	}
	if into.Policy.RequiredSignatures < 1 {
		return errorAt("/opena2a/requiredSignatures", "must be 1 or more")
	}
	if s.RequiredTrustLevel < 0 || s.RequiredTrustLevel > 4 {
		return errorAt("/opena2a/requiredTrustLevel", "must be from 0 to 4")
	}
	for i, did := range s.TrustedIssuers {
		if err := checkDID(item("/opena2a/trustedIssuers", i), did); err != nil {
			return err
		}
	}
	return cmp.Or(s.readKeys(into), s.readCRL(&into.Policy), s.readOrigins(into))
}

func (s *opena2aSection) readKeys(into *OpenA2A) error {
	for i, entry := range s.Keys {
		place := item("/opena2a/publicKeys", i)
		key, revoked, err := entry.Key()
		switch {
		case err != nil:
			return errorAt(place, "%v", err)
		case revoked:
			into.RevokedKeys = append(into.RevokedKeys, key)
			continue
		case entry.ID != "" && !isDID(key.Controller()):
			return errorAt(place+"/keyId", "must be its issuer's DID, a # and a name, such as did:opena2a:authority:issuer.example#key-1")
		}
		into.Policy.Keys = append(into.Policy.Keys, key)
	}
	return nil
}

func (s *opena2aSection) readCRL(into *atx.Policy) error {
	if s.CRL == nil {
		return nil
	}
	if s.CRL.NextUpdate.IsZero() {
		return errorAt("/opena2a/crl/nextUpdate", "is missing; give the time until which the list holds")
	}
	into.CRL = &atx.CRL{IssuedAt: s.CRL.IssuedAt, NextUpdate: s.CRL.NextUpdate, Revoked: atx.Revocations{}}
	for i, entry := range s.CRL.Entries {
		if entry.AgentID == "" && entry.AgentDID == "" {
			return errorAt(item("/opena2a/crl/entries", i), "needs an agentId or an agentDid")
		}
		into.CRL.Revoked.Add(entry.AgentID, entry.Reason)
		into.CRL.Revoked.Add(entry.AgentDID, entry.Reason)
	}
	return nil
}

func (s *opena2aSection) readOrigins(into *OpenA2A) error {
	for i, entry := range s.AuthorityURLs {
		place := item("/opena2a/authority_urls", i)
		origin, err := readOrigin(place, entry)
		conflicts := func(other Origin) bool {
			return other.URL == origin.URL || origin.Issuer != "" && other.Issuer == origin.Issuer
		}
		switch {
		case err != nil:
			return err
		case len(s.TrustedIssuers) == 0 || origin.Issuer != "" && !slices.Contains(s.TrustedIssuers, origin.Issuer):
			return errorAt(place, "the authority's DID must be in trustedIssuers too")
		case slices.Contains(into.Origins, origin):
			continue
		case slices.ContainsFunc(into.Origins, conflicts):
			return errorAt(place, "an earlier entry has this url or this issuer; each may have one entry")
		}
		into.Origins = append(into.Origins, origin)
	}
	return nil
}

func readOrigin(place string, entry jsontext.Value) (origin Origin, err error) {
	if entry.Kind() == '"' {
		err = strictjson.Decode(entry, &origin.URL)
	} else {
		err = strictjson.DecodeKnown(entry, &origin)
	}
	if err != nil {
		return origin, errorAt(place, `must be a URL, or {"url": URL, "issuer": DID}: %v`, err)
	}
	u, err := ParseURL(origin.URL)
	if err != nil {
		return origin, errorAt(place, "%v", err)
	}
	origin.URL = u.Scheme + "://" + strings.ToLower(u.Host)
	if !slices.Contains([]string{"", "/", "/.well-known/atp", "/.well-known/opena2a"}, u.Path) || u.RawQuery != "" {
		return origin, errorAt(place, "must be the authority's origin alone: %s", origin.URL)
	}
	return origin, nil
}
