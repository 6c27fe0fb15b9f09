package web

import (
	"cmp"
	"net/http"

	"github.com/atpx-project/atpx/internal/api"
)

// A tone is the class that colours a label or a notice.
type tone string

const (
	plain   tone = "plain"
	good    tone = "good"
	caution tone = "caution"
	bad     tone = "bad"
)

var tones = map[string]tone{
	"valid": good, "invalid": bad, "waiting": caution, "unchecked": caution,
	"revoked": bad, "expired": caution, "withdrawn": bad,
	"disputed": bad, "partial": caution, "cancelled": caution, "scheduled": caution,
	"paid": good, "proven": good,
}

func toneOf(state string) tone {
	return cmp.Or(tones[state], plain)
}

// A label is a short status, shown as a badge.
type label struct {
	text string
	tone tone
}

func stateLabel(state string) label {
	return label{capitalise(state), toneOf(state)}
}

func agentLabel(agent api.Agent) label {
	if agent.Compromised {
		return label{"Key compromised", bad}
	}
	return stateLabel(agent.Status)
}

func attestationLabel(a api.Attestation) label {
	shown := stateLabel(a.State)
	if a.WithdrawalReason != "" {
		shown.text += ": " + a.WithdrawalReason
	}
	return shown
}

// labelsOf returns what a reader must know beside a document's sentence.
func labelsOf(d api.Document) (labels []label) {
	if d.Withheld {
		labels = append(labels, label{"Content withheld", caution})
	}
	if !d.Valid {
		return append(labels, stateLabel(d.Status))
	}
	if d.Suspect {
		labels = append(labels, label{"Suspect: a signer's key was compromised", bad})
	}
	if a := d.Attestation; a != nil && !a.Active {
		labels = append(labels, attestationLabel(*a))
	}
	switch {
	case d.Attestation != nil && d.Attestation.Stake != nil:
		stake := d.Attestation.Stake
		labels = append(labels, label{"Stake of " + count(stake.Amount, "sat") + ": " + stake.Standing, toneOf(stake.Standing)})
	case d.Receipt != nil:
		labels = append(labels, stateLabel(d.Receipt.Outcome))
	case d.Withdrawal != nil:
		labels = append(labels, label{"Reason: " + d.Withdrawal.Reason, plain})
	case d.Change != nil && d.Change.Reason != "":
		labels = append(labels, label{"Reason: " + words(d.Change.Reason), plain})
	}
	return labels
}

func refusalTitle(status int) string {
	switch status {
	case http.StatusNotFound:
		return "Not found"
	case http.StatusTooManyRequests:
		return "Not so fast"
	case http.StatusRequestEntityTooLarge:
		return "That is too large"
	}
	if status < http.StatusInternalServerError {
		return "That cannot be looked up"
	}
	return "The explorer cannot answer"
}
