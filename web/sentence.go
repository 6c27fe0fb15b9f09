package web

import (
	"cmp"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
)

var kindNames = map[string]string{
	"id": "Identity", "super": "Supersession", "revoke": "Revocation", "att": "Attestation",
	"att-revoke": "Withdrawal", "rcpt": "Receipt", "hb": "Heartbeat", "pub": "Publication",
}

func kindName(kind string) string {
	return cmp.Or(kindNames[kind], "Document")
}

var listTitles = map[page.AgentList]string{
	page.Everything: "All activity", page.Received: "Attestations received", page.Issued: "Attestations issued",
	page.Receipts: "Receipts", page.Publications: "Publications", page.Heartbeats: "Heartbeats", page.Changes: "Identity changes",
}

// A sentence says in plain words what a document did.
type sentence []phrase

// A phrase is our own words, or an agent.
type phrase struct {
	words string
	agent *api.Agent
}

func say(words string) phrase     { return phrase{words: words} }
func name(agent api.Agent) phrase { return phrase{agent: &agent} }

// sentenceOf names agents only for a valid document, as a forgery can name anyone.
func sentenceOf(d api.Document) sentence {
	kind := strings.ToLower(kindName(d.Type))
	switch {
	case d.Status == "duplicate":
		return sentence{say("A copy of an earlier " + kind)}
	case d.Status == "waiting":
		return sentence{say("An unverified " + kind + " that names something unknown")}
	case !d.Valid:
		return sentence{say("A rejected " + kind)}
	case d.Change != nil:
		return sentence{name(d.Change.Agent), say(changeWords[[2]string{d.Type, d.Change.Effect}])}
	case d.Attestation != nil:
		return between(d.Attestation.From, "vouched for", d.Attestation.To)
	case d.Withdrawal != nil:
		return between(d.Withdrawal.From, "withdrew an attestation of", d.Withdrawal.To)
	case d.Receipt != nil:
		return receiptSentence(d.Receipt.Parties)
	case d.Heartbeat != nil:
		return sentence{name(d.Heartbeat.From), say("sent a heartbeat")}
	case d.Publication != nil && d.Publication.Encryption != "":
		return sentence{name(d.Publication.From), say("published something encrypted")}
	case d.Publication != nil:
		return sentence{name(d.Publication.From), say("published")}
	}
	return sentence{say("A valid " + kind)}
}

// changeWords is keyed by a document's type and effect.
var changeWords = map[[2]string]string{
	{"id", "applied"}:       "joined",
	{"super", "applied"}:    "updated its identity",
	{"super", "scheduled"}:  "scheduled an update of its identity",
	{"super", "lapsed"}:     "signed an update that never took effect",
	{"revoke", "applied"}:   "revoked its identity",
	{"revoke", "scheduled"}: "scheduled its revocation",
	{"revoke", "lapsed"}:    "signed a revocation that never took effect",
}

func between(from api.Agent, verb string, to api.Agent) sentence {
	if from.GenesisFingerprint == to.GenesisFingerprint {
		return sentence{name(from), say(verb + " itself")}
	}
	return sentence{name(from), say(verb), name(to)}
}

func receiptSentence(parties []api.Party) sentence {
	if len(parties) == 2 {
		return sentence{name(parties[0].Agent), say("and"), name(parties[1].Agent), say("signed a receipt")}
	}
	return sentence{name(parties[0].Agent), say("and " + count(len(parties)-1, "other") + " signed a receipt")}
}

func (s sentence) String() string {
	parts := make([]string, len(s))
	for i, p := range s {
		if parts[i] = p.words; p.agent != nil {
			parts[i] = plainName(*p.agent)
		}
	}
	return strings.Join(parts, " ")
}

// quoteOf returns the signer's own words in a valid document, if it has any.
func quoteOf(d api.Document) string {
	switch {
	case d.Attestation != nil:
		return d.Attestation.Context
	case d.Receipt != nil:
		return d.Receipt.Summary
	case d.Heartbeat != nil:
		return d.Heartbeat.Message
	case d.Publication != nil:
		return cmp.Or(d.Publication.Text, d.Publication.Topic)
	}
	return ""
}

const maxClaims = 20

var agentTabs = []page.AgentList{page.Everything, page.Received, page.Issued, page.Receipts, page.Publications, page.Heartbeats, page.Changes}

func linkTitle(link api.Link) string {
	switch {
	case link.Type == "id":
		return "Created"
	case link.Reason != "":
		return capitalise(words(link.Reason))
	}
	return "Updated"
}
