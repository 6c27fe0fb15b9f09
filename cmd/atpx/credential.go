package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/issuers"
	"github.com/atpx-project/atpx/verify/credential"
)

type credentialCommands struct {
	Verify credentialVerifyCommand `cmd:"" help:"Verify an ATB, ATX or ATEP credential or a trust proof, offline."`
}

func (credentialCommands) Help() string {
	return "Example:\n\n\tatpx credential verify passport.json --trust trust.json"
}

// reportLines lays out a verdict and what the credential says.
func reportLines(r issuers.Report) []string {
	headline := string(r.Status) + ": " + r.Message
	if r.Code != "" {
		headline += " (" + string(r.Code) + ")"
	}
	lines := factLines{headline}
	lines.add("kind", "%s", r.Kind)
	lines.add("issuer", "%s", r.Issuer)
	lines.add("subject", "%s", r.Subject)
	lines.add("digest", "%s", r.Digest)
	if r.Status == credential.Valid {
		lines.add("expires", "%s", r.ExpiresAt.Format(time.RFC3339))
		lines.add("positive", "%t", r.Positive)
	}
	if r.Kind == credential.ATB {
		lines.add("price factor", "%g", r.PriceFactor)
	}
	if a := r.ATX; a != nil {
		lines.add("level", "%d as issued, %d in effect", a.Level, a.EffectiveLevel)
		lines.add("authorities", "%d", a.Authorities)
		lines.add("score", "%g", a.Score)
		lines.add("capabilities", "%s", strings.Join(a.Capabilities, ", "))
		lines.add("inclusion", "%s", r.Inclusion)
	}
	if p := r.ATEP; p != nil {
		lines.add("tier", "%s as claimed, %s by its statistics", p.Tier, p.SupportedTier)
		for _, badge := range p.Badges {
			lines.add("claims", "%s (%s)", badge.Type, badge.Label)
		}
		lines.add("supports", "%s", strings.Join(p.SupportedBadges, ", "))
		lines.add("may", "%s", strings.Join(p.PermittedActions, ", "))
		lines.add("escrow", "%g%%", 100*p.EscrowShare)
	}
	for _, warning := range r.Warnings {
		lines.add("warning", "%s", warning)
	}
	return lines
}

type factLines []string

// add leaves out a fact that is empty.
func (f *factLines) add(name, format string, args ...any) {
	if value := fmt.Sprintf(format, args...); value != "" {
		*f = append(*f, fmt.Sprintf("  %-13s %s", name, value))
	}
}
