package trustfile

import (
	"encoding/hex"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/verify/atep"
)

// maxAgeHours, a hundred years, fits a time.Duration.
const maxAgeHours = 876_000

type atepSection struct {
	Issuers     []platformEntry `json:"issuers"`
	MaxAgeHours *float64        `json:"max_age_hours"`
}

type platformEntry struct {
	Platform  string `json:"platform"`
	URL       string `json:"platform_url"`
	SecretHex string `json:"hmac_key_hex"`
	KeyPEM    string `json:"public_key_pem"`
}

func (s *atepSection) read(into *atep.Policy) error {
	into.MaxAge = 24 * time.Hour
	if hours := s.MaxAgeHours; hours != nil {
		if *hours <= 0 || *hours > maxAgeHours {
			return errorAt("/atep/max_age_hours", "must be above 0, and at most %d", maxAgeHours)
		}
		into.MaxAge = time.Duration(*hours * float64(time.Hour))
	}
	for i, entry := range s.Issuers {
		place := item("/atep/issuers", i)
		issuer, err := entry.read(place)
		if err != nil {
			return err
		}
		// A platform has an entry for each of its keys. Its name stands for one party.
		if slices.ContainsFunc(into.Issuers, func(earlier atep.Issuer) bool {
			return earlier.Platform == issuer.Platform && strings.TrimSuffix(earlier.URL, "/") != strings.TrimSuffix(issuer.URL, "/")
		}) {
			return errorAt(place+"/platform_url", "this platform is listed twice, with different URLs; give each of its keys the same")
		}
		into.Issuers = append(into.Issuers, issuer)
	}
	return nil
}

func (e *platformEntry) read(place string) (atep.Issuer, error) {
	issuer := atep.Issuer{Platform: e.Platform, URL: e.URL}
	if e.Platform == "" || strings.TrimSpace(e.Platform) != e.Platform {
		return issuer, errorAt(place+"/platform", "must be the platform's name as its passports give it, without spaces around it")
	}
	if u, err := url.Parse(e.URL); err != nil || u.Host == "" {
		return issuer, errorAt(place+"/platform_url", "must be the platform's URL as its passports give it")
	}
	if (e.SecretHex == "") == (e.KeyPEM == "") {
		return issuer, errorAt(place, "needs either hmac_key_hex or public_key_pem, and not both")
	}

	if e.KeyPEM != "" {
		key, err := atep.ParseKey(e.KeyPEM)
		if err != nil {
			return issuer, errorAt(place+"/public_key_pem", "%v", err)
		}
		issuer.Key = &key
		return issuer, nil
	}
	secret, err := hex.DecodeString(strings.TrimSpace(e.SecretHex))
	if err != nil || len(secret) == 0 {
		return issuer, errorAt(place+"/hmac_key_hex", "must be an even number of hex digits")
	}
	issuer.Secret = secret
	return issuer, nil
}
