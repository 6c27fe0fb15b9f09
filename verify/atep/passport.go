package atep

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	// maxSessions keeps counts exact in JSON, and the sum of millions within an int64.
	maxSessions   = 1 << 40
	publicDomains = 50
)

// Passport is the public subset of a valid passport, beside what its
// statistics support. It is safe to publish.
type Passport struct {
	Statistics   SessionCounts `json:"statistics"`
	Capabilities Capabilities  `json:"capabilities"`
	// Tier and Badges are what the platform claims, less expired badges.
	Tier            Tier     `json:"tier"`
	Badges          []Badge  `json:"badges"`
	SupportedTier   Tier     `json:"supported_tier"`
	SupportedBadges []string `json:"supported_badges"`
	// PermittedActions and EscrowShare follow from the lower of the two tiers.
	PermittedActions []string `json:"permitted_actions"`
	EscrowShare      float64  `json:"escrow_share"`
	// SharedSecret is set when the signature is an HMAC, which anyone who can
	// check it can also forge.
	SharedSecret bool `json:"shared_secret"`
	// Account is the platform's private agent_id, if given. It is not public.
	Account string `json:"-"`

	// badgesEnd is the first expiry among Badges, or zero.
	badgesEnd time.Time
}

// Outdated reports whether a badge has expired since the passport was verified.
// Verifying it again then gives other badges, and perhaps a warning.
func (p *Passport) Outdated(now time.Time) bool {
	return !p.badgesEnd.IsZero() && now.After(p.badgesEnd)
}

// SessionCounts is an agent's record. Total also counts unfinished sessions.
type SessionCounts struct {
	Total       int64   `json:"total_sessions"`
	Successful  int64   `json:"successful_sessions"`
	Failed      int64   `json:"failed_sessions"`
	SuccessRate float64 `json:"success_rate"`
}

// Capabilities says where and on what an agent has worked.
type Capabilities struct {
	Domains         []string `json:"domains_worked"`
	TaskTypes       []string `json:"task_types"`
	Specializations []string `json:"specializations,omitempty"`
}

// Badge is an achievement that a platform awarded.
type Badge struct {
	Type  string `json:"badge_type"`
	Label string `json:"label"`
}

// fullPassport is read leniently, as the draft's own example fails its schema.
type fullPassport struct {
	Version string `json:"atep_version"`
	ID      string `json:"passport_id"`
	AgentID string `json:"agent_id"`
	Issuer  struct {
		platform
		IssuedAt  time.Time `json:"issued_at"`
		Signature string    `json:"signature"`
	} `json:"issuer"`
	Statistics *struct {
		SessionCounts
		TotalCost   float64 `json:"total_cost_cents"`
		AverageCost float64 `json:"average_cost_cents"`
	} `json:"statistics"`
	Tier struct {
		Current Tier `json:"current"`
	} `json:"trust_tier"`
	Capabilities Capabilities `json:"capabilities"`
	Badges       []datedBadge `json:"badges"`
	Identity     *struct {
		HasKey    bool   `json:"has_cryptographic_identity"`
		PublicKey string `json:"public_key"`
	} `json:"identity"`
	UpdatedAt time.Time `json:"updated_at"`
}

type datedBadge struct {
	Badge
	ExpiresAt time.Time `json:"expires_at"`
}

func parsePassport(data []byte) (*fullPassport, error) {
	// All spellings of a passport have one canonical form, and so one reading.
	canonical, err := strictjson.Canonical(jsontext.Value(data))
	if err != nil {
		return nil, credential.ParseError.Errorf("%v", err)
	}
	var p fullPassport
	if err := decode(canonical, &p); err != nil {
		return nil, err
	}
	var missing string
	switch {
	case p.Version == "":
		missing = "atep_version"
	case p.Version != version:
		return nil, credential.UnsupportedVersion.Errorf("atep_version is %.40q, not %s", p.Version, version)
	case p.ID == "":
		missing = "passport_id"
	case p.Issuer.Platform == "":
		missing = "issuer.platform"
	case p.Statistics == nil:
		missing = "statistics"
	case p.Tier.Current == "":
		missing = "trust_tier.current"
	case p.UpdatedAt.IsZero():
		missing = "updated_at"
	default:
		return &p, nil
	}
	return nil, credential.ParseError.Errorf("the passport lacks %s", missing)
}

func (p *fullPassport) checkMeaning() error {
	s := p.Statistics
	switch {
	case min(s.Total, s.Successful, s.Failed) < 0 || min(s.TotalCost, s.AverageCost) < 0:
		return errors.New("a count or a cost is negative")
	case max(s.Total, s.Successful, s.Failed) > maxSessions:
		return errors.New("a count of sessions is impossibly large")
	case s.Successful+s.Failed > s.Total:
		return fmt.Errorf("%d successful and %d failed sessions are more than the total of %d", s.Successful, s.Failed, s.Total)
	case s.SuccessRate < 0 || s.SuccessRate > 1 || !s.rateFits():
		return fmt.Errorf("success_rate is %g, but %d of %d is %.3f", s.SuccessRate, s.Successful, s.Total, s.rate())
	case p.Tier.Current.level() < 0:
		return fmt.Errorf("%.40q is not a trust tier", p.Tier.Current)
	}
	return nil
}

func (s SessionCounts) rate() float64 {
	return float64(s.Successful) / float64(max(1, s.Total))
}

// rateFits allows for a stated rate that is rounded to two places, or is right
// to three.
func (s SessionCounts) rateFits() bool {
	const floatError = 1e-9
	tolerance := 0.001
	if hasTwoPlaces := math.Round(100*s.SuccessRate)/100 == s.SuccessRate; hasTwoPlaces {
		tolerance = 0.005
	}
	return math.Abs(s.SuccessRate-s.rate()) <= tolerance+floatError
}

func (p *fullPassport) currentBadges(now time.Time) []datedBadge {
	return slices.DeleteFunc(slices.Clone(p.Badges), func(b datedBadge) bool {
		return !b.ExpiresAt.IsZero() && now.After(b.ExpiresAt)
	})
}

func (p *fullPassport) public(now time.Time) *Passport {
	public := &Passport{
		Statistics: p.Statistics.SessionCounts, Capabilities: p.Capabilities,
		Tier: p.Tier.Current, Badges: []Badge{}, Account: p.AgentID,
		SupportedTier: p.supportedTier(), SupportedBadges: p.supportedBadges(),
	}
	domains := p.Capabilities.Domains
	public.Capabilities.Domains = append([]string{}, domains[:min(len(domains), publicDomains)]...)
	for _, badge := range p.currentBadges(now) {
		public.Badges = append(public.Badges, badge.Badge)
		if end := badge.ExpiresAt; !end.IsZero() && (public.badgesEnd.IsZero() || end.Before(public.badgesEnd)) {
			public.badgesEnd = end
		}
	}
	for _, tier := range tiers[:public.level()+1] {
		public.PermittedActions = append(public.PermittedActions, tier.unlocks...)
		public.EscrowShare = tier.escrowShare
	}
	return public
}

// ParseKey reads an Ed25519 public key in PEM, as passports and platforms give it.
func ParseKey(text string) (keys.Public, error) {
	block, _ := pem.Decode([]byte(strings.TrimSpace(text)))
	if block == nil || block.Type != "PUBLIC KEY" {
		return keys.Public{}, errors.New("not a PEM block that begins with -----BEGIN PUBLIC KEY-----")
	}
	parsed, err := x509.ParsePKIXPublicKey(block.Bytes)
	key, isEd25519 := parsed.(ed25519.PublicKey)
	if err != nil || !isEd25519 {
		return keys.Public{}, errors.New("the PEM block does not hold an Ed25519 public key")
	}
	return keys.ParsePublic(keys.Ed25519, key)
}
