package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/verify/credential"
)

type credentialCommands struct {
	Verify     credentialVerifyCommand     `cmd:"" help:"Verify an ATB, ATX or ATEP credential or a trust proof, offline."`
	Submit     credentialSubmitCommand     `cmd:"" help:"Have an explorer verify a credential and store it."`
	Link       credentialLinkCommand       `cmd:"" help:"Submit a credential as your agent's own."`
	List       credentialListCommand       `cmd:"" help:"List stored credentials, with their standing and links."`
	Delete     credentialDeleteCommand     `cmd:"" help:"Delete your agent's passport or claim, or as the operator any credential."`
	Assign     credentialAssignCommand     `cmd:"" help:"As the operator, choose the agent for which a credential's subject can be proven."`
	ClearAlarm credentialClearAlarmCommand `cmd:"" help:"As the operator, accept a transparency log that has rewritten itself."`
}

func (credentialCommands) Help() string {
	return "Example:\n\n\tatpx credential verify passport.json --trust trust.json"
}

// credentialFileFlags name a credential, and what may come with it.
type credentialFileFlags struct {
	File           string `arg:"" help:"The credential, or - for standard input. Its kind is told from its content."`
	InclusionProof string `placeholder:"FILE" help:"A proof from the issuer's transparency log, to be checked too."`
}

func (f credentialFileFlags) read(c *console) (given api.Submission, err error) {
	if given.Credential, err = c.read(f.File); err != nil || f.InclusionProof == "" {
		return given, err
	}
	given.InclusionProof, err = c.read(f.InclusionProof)
	if err == nil && len(given.InclusionProof) == 0 {
		err = fmt.Errorf("the inclusion proof %s is empty", f.InclusionProof)
	}
	return given, err
}

// reportLines lays out a verdict and what the credential says.
func reportLines(r api.Report) []string {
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
