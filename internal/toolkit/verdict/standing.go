package verdict

import (
	"context"
	"fmt"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/verify/atp"
)

// A Lifecycle is a valid document's present state. Its verdict never changes, but this does.
type Lifecycle string

// The standings.
const (
	Current     Lifecycle = "current"
	Superseded  Lifecycle = "superseded"
	Withdrawn   Lifecycle = "withdrawn"
	Expired     Lifecycle = "expired"
	Revoked     Lifecycle = "revoked"
	Compromised Lifecycle = "compromised"

	// scheduled is no standing: the document has yet to take effect.
	scheduled Lifecycle = ""
)

// IsCurrent reports that the document is valid, and that an index knows of nothing that ended it.
func (v *Report) IsCurrent() bool {
	return v.Status == Valid && v.Standing != nil && *v.Standing == Current
}

func (v *Report) stand(standing Lifecycle, note string) {
	if standing != scheduled {
		v.Standing = &standing
	}
	if note != "" {
		v.note(note)
	}
}

// addStanding takes the index's entry of a valid document.
func (j Verifier) addStanding(ctx context.Context, verdict *Report, entry api.Document) error {
	var agent api.Identity
	var err error
	if entry.Change != nil {
		agent, err = j.Directory.Index().Identity(ctx, entry.Change.Agent.GenesisFingerprint)
	} else if entry.Heartbeat != nil {
		agent, err = j.Directory.Index().Identity(ctx, entry.Heartbeat.From.GenesisFingerprint)
	}
	verdict.stand(standingOf(entry, agent))
	return err
}

// standingOf needs the agent only for identities, revocations and heartbeats. Other
// documents stay current when their agent ends, unless its key was compromised.
func standingOf(entry api.Document, agent api.Identity) (_ Lifecycle, note string) {
	change, attestation := entry.Change, entry.Attestation
	switch {
	case entry.Suspect:
		return Compromised, "A signer has since been revoked as key-compromised, so do not trust it."
	case agent.Compromised:
		return Compromised, "The agent is now revoked as key-compromised."
	case agent.Status == string(Revoked), agent.Status == string(Expired):
		return Lifecycle(agent.Status), fmt.Sprintf("The agent is now %s.", agent.Status)
	case change != nil && change.Effect == "scheduled":
		return scheduled, "Its effect is scheduled."
	case change != nil && change.Effect == "lapsed":
		return Superseded, "Its effect is lapsed."
	case change != nil && agent.DocumentID != entry.ID:
		return Superseded, fmt.Sprintf("It is superseded: the agent's identity is now %s.", agent.DocumentID)
	case entry.Heartbeat != nil && agent.LastHeartbeat != nil && agent.LastHeartbeat.ID != entry.ID:
		return Superseded, fmt.Sprintf("It is superseded by the heartbeat %s.", agent.LastHeartbeat.ID)
	case attestation == nil:
		return Current, ""
	case attestation.State == validity.Withdrawn:
		return Withdrawn, "It is now withdrawn."
	case !attestation.Active:
		return Expired, "It is now expired."
	case attestation.To.Compromised:
		return Current, "Its subject has been revoked as key-compromised."
	case attestation.To.Status != "active":
		return Current, fmt.Sprintf("Its subject is now %s.", attestation.To.Status)
	}
	return Current, ""
}

// standingIfMined is that of a valid document that is not inscribed.
func standingIfMined(statement atp.Statement, now time.Time, medianTime int64) (_ Lifecycle, note string) {
	var notBefore *int64
	standing, expired := Current, false
	switch s := statement.(type) {
	case *atp.Identity:
		notBefore, expired = s.NotBefore, s.NotAfter != nil && medianTime > *s.NotAfter
	case *atp.Attestation:
		expired = validity.State(false, validity.Expiry(s), validity.Moment{Now: now.Unix(), MedianTime: medianTime}) == validity.Expired
	case *atp.Revocation:
		if notBefore, standing = s.NotBefore, Revoked; s.Reason == atp.KeyCompromised {
			standing = Compromised
		}
	}
	switch {
	case notBefore != nil && *notBefore > medianTime:
		return scheduled, "Its effect would be scheduled."
	case expired:
		return Expired, "It has expired already."
	}
	return standing, ""
}
