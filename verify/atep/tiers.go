package atep

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Tier is a level of trust. A platform's own tiers have a prefix that ends
// with a colon, and count as Trusted.
type Tier string

// The standard tiers, lowest first.
const (
	Unverified Tier = "UNVERIFIED"
	Basic      Tier = "BASIC"
	Verified   Tier = "VERIFIED"
	Trusted    Tier = "TRUSTED"
)

// The badges that tiers depend on.
const (
	reviewBadge = "trusted_review"
	keyBadge    = "crypto_identity"
)

// positiveSuccesses is needed because tiers count failed sessions too.
const positiveSuccesses = 10

var tiers = []struct {
	name        Tier
	unlocks     []string
	escrowShare float64
}{
	{Unverified, []string{"NAVIGATE", "EXTRACT", "SCREENSHOT"}, 1},
	{Basic, []string{"CLICK", "TYPE", "WAIT_FOR"}, 1},
	{Verified, []string{"LOGIN_FORM"}, 0.8},
	{Trusted, []string{"PAYMENT_FORM", "PURCHASE"}, 0.5},
}

// level is an index into tiers, or -1.
func (t Tier) level() int {
	for level, tier := range tiers {
		if tier.name == t {
			return level
		}
	}
	if strings.Contains(string(t), ":") {
		return len(tiers) - 1
	}
	return -1
}

// level is that of the lower of the claimed and the supported tier.
func (p *Passport) level() int {
	return min(p.Tier.level(), p.SupportedTier.level())
}

func (p *Passport) positive() bool {
	return p.level() >= Basic.level() && p.Statistics.Successful >= positiveSuccesses
}

func (p *fullPassport) supportedTier() Tier {
	switch sessions := p.Statistics.Total; {
	case sessions >= 200 && p.hasKey() && p.hasBadge(reviewBadge):
		return Trusted
	case sessions >= 50 && p.hasKey():
		return Verified
	case sessions >= 10:
		return Basic
	}
	return Unverified
}

// hasKey falls back on the badge in a public passport, which has no identity.
func (p *fullPassport) hasKey() bool {
	if p.Identity == nil {
		return p.hasBadge(keyBadge)
	}
	return p.Identity.HasKey
}

func (p *fullPassport) hasBadge(name string) bool {
	for _, badge := range p.Badges {
		if badge.Type == name {
			return true
		}
	}
	return false
}

// computedBadges are the standard badges that follow from a passport's figures.
var computedBadges = []struct {
	name     string
	sessions int64
	rate     float64
	domains  int
	key      bool
}{
	{name: "session_milestone_10", sessions: 10},
	{name: "session_milestone_50", sessions: 50},
	{name: "session_milestone_100", sessions: 100},
	{name: "session_milestone_500", sessions: 500},
	{name: "high_success_90", sessions: 20, rate: 0.90},
	{name: "high_success_95", sessions: 50, rate: 0.95},
	{name: "high_success_99", sessions: 100, rate: 0.99},
	{name: "multi_domain", domains: 10},
	{name: keyBadge, key: true},
}

func (p *fullPassport) supportedBadges() []string {
	domains := len(slices.Compact(slices.Sorted(slices.Values(p.Capabilities.Domains))))
	supported := []string{}
	for _, needs := range computedBadges {
		record := p.Statistics.Total >= needs.sessions && p.Statistics.rate() >= needs.rate
		if record && domains >= needs.domains && (p.hasKey() || !needs.key) {
			supported = append(supported, needs.name)
		}
	}
	return supported
}

func (p *Passport) warnings() []string {
	var warnings []string
	if p.SharedSecret {
		warnings = append(warnings, "the signature rests on a shared secret: anyone who holds it, this verifier included, could have made it")
	}
	if p.SupportedTier.level() < p.Tier.level() {
		warnings = append(warnings, fmt.Sprintf("the passport claims the tier %s, but its statistics support %s", p.Tier, p.SupportedTier))
	}
	for _, computed := range computedBadges {
		claimed := slices.ContainsFunc(p.Badges, func(b Badge) bool { return b.Type == computed.name })
		if claimed && !slices.Contains(p.SupportedBadges, computed.name) {
			warnings = append(warnings, fmt.Sprintf("the passport claims the badge %s, which its statistics do not support", computed.name))
		}
	}
	return warnings
}

// expiryWarnings names the expired badges on which the supported tier rests.
// The tier stays, since the draft forbids automatic demotion.
func (p *fullPassport) expiryWarnings(now time.Time) (warnings []string) {
	current, tier := *p, p.supportedTier()
	current.Badges = p.currentBadges(now)
	if tier == Trusted && !current.hasBadge(reviewBadge) {
		warnings = append(warnings, fmt.Sprintf("the tier %s rests on the badge %s, which has expired", tier, reviewBadge))
	}
	if tier.level() >= Verified.level() && !current.hasKey() {
		warnings = append(warnings, fmt.Sprintf("the tier %s rests on the badge %s, which has expired", tier, keyBadge))
	}
	return warnings
}
