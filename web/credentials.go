package web

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/credential"
)

func credentialPath(digest string) string {
	return "/credentials/" + digest
}

func credentialsPath(agent api.Agent) string {
	return agentPath(agent) + "/credentials"
}

var credentialNames = map[credential.Kind]string{
	credential.ATB: "ATB certificate", credential.ATX: "ATX credential",
	credential.ATEP: "ATEP passport", credential.TrustProof: "OpenA2A trust proof",
}

func credentialName(kind credential.Kind) string {
	return cmp.Or(credentialNames[kind], "Credential")
}

func credentialLabels(c api.Credential) []label {
	labels := []label{stateLabel(string(c.Status)), linkLabels[string(c.Link)]}
	if c.Blocked() {
		labels = append(labels, label{"Subject blocked", bad})
	} else if c.Status == credential.Valid && !c.Positive {
		labels = append(labels, label{"Not positive", caution})
	}
	if !c.Newest {
		labels = append(labels, label{"Replaced by a newer one", caution})
	}
	return labels
}

// credentialTone keeps a genuine block from looking like good news.
func credentialTone(v api.Report) tone {
	if v.Blocked() {
		return bad
	}
	return toneOf(string(v.Status))
}

var linkLabels = map[string]label{
	"proven":  {"Link proven", good},
	"claimed": {"Link only claimed", caution},
	"none":    {"Linked to no agent", plain},
}

// credentialEffect says what a credential does for an agent's score, and why.
func credentialEffect(c api.Credential) string {
	switch {
	case c.Counts:
		return "It counts in the score."
	case c.Link == "claimed" && c.ProvenFor != "":
		return "It is proven to be another agent's, and does not count for this one."
	case c.Link == "claimed":
		return "Anyone can claim a copy, so it does not count in the score."
	}
	return "It does not count in the score."
}

// A finding is one thing that a valid credential says.
type finding struct {
	term, text string
}

// findingsOf gives the gist first. A credential that is not valid has no findings.
func findingsOf(v api.Report) []finding {
	switch {
	case v.ATB != nil:
		return benchFindings(v)
	case v.ATX != nil:
		return []finding{
			{"Level", fmt.Sprintf("Effective trust level %d of 4, issued as %d", v.ATX.EffectiveLevel, v.ATX.Level)},
			{"Verdict", v.ATX.Verdict},
			{"Authorities", number(v.ATX.Authorities)},
			{"Issuer's score", fmt.Sprint(v.ATX.Score)},
			{"Publisher", v.ATX.Publisher},
			{"Capabilities", strings.Join(v.ATX.Capabilities, ", ")},
			{"Purpose", v.ATX.Purpose},
			{"Transparency log", inclusionMeanings[v.Inclusion]},
		}
	case v.ATEP != nil:
		return passportFindings(v)
	}
	return nil
}

var inclusionMeanings = map[string]string{
	"logged":     "The issuer's log has this very credential",
	"index-only": "The issuer's log has some entry at its place",
}

func benchFindings(v api.Report) []finding {
	result := "Did not pass the bench"
	if v.ATB.Passed {
		result = "Passed the bench"
	}
	if v.ATB.Score != nil {
		result += fmt.Sprintf(", with a score of %.3g", *v.ATB.Score)
	} else {
		result += fmt.Sprintf(", with a hidden score proven to be %.3g or more", v.ATB.Threshold)
	}
	return []finding{{"Result", result}, {"Methodology", v.ATB.Methodology}, {"Price factor", fmt.Sprint(v.PriceFactor)}}
}

func sessionSummary(s atep.SessionCounts) string {
	return count(s.Total, "session") + ", " + percent(s.SuccessRate) + " successful"
}

func passportFindings(v api.Report) []finding {
	p := v.ATEP
	findings := []finding{
		{"Record", sessionSummary(p.Statistics)},
		{"Tier", fmt.Sprintf("%s as claimed, %s by its statistics", p.Tier, p.SupportedTier)},
		{"Badges that it supports", words(strings.Join(p.SupportedBadges, ", "))},
		{"Permitted actions", words(strings.Join(p.PermittedActions, ", "))},
		{"Escrow share", percent(p.EscrowShare)},
	}
	if p.SharedSecret {
		findings = append(findings, finding{"Assurance", "A shared secret: whoever can check this can also forge it"})
	}
	return findings
}
