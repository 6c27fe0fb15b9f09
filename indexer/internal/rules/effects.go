package rules

import (
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

// apply gives a valid document its effect.
func (j *Judge) apply(h *hearing) {
	position, agents := h.inscribed.Position, h.verdict.Agents
	signers, outcome := agents[:1], ""
	switch statement := h.document.Statement.(type) {
	case *atp.Identity:
		j.applyIdentity(agents[0], position, h.document)
	case *atp.Revocation:
		j.applyRevocation(j.ledger.Agent(agents[0]), position, statement)
	case *atp.Attestation:
		j.ledger.AddAttestation(position, agents[0], agents[1], statement)
		j.claimStake(position, agents[1], statement)
		return
	case *atp.Withdrawal:
		attestation := h.signatories[0].named
		h.verdict.Target, h.verdict.Agents = attestation.Original, attestation.Agents
		j.ledger.Withdraw(attestation.Original, position)
	case *atp.Heartbeat:
		j.ledger.AddHeartbeat(statement.From.Key, statement.Sequence)
	case *atp.Receipt:
		signers, outcome = agents, statement.Outcome
	}
	for _, agent := range signers {
		j.ledger.AddDeed(agent, h.verdict.Kind, position, outcome)
	}
}

func (j *Judge) claimStake(position store.Position, subject store.AgentID, attestation *atp.Attestation) {
	stake := store.Stake{Attestation: position, Amount: attestation.Stake, Standing: store.Claimed}
	if attestation.StakeTXID != "" && chainhash.Decode(&stake.TxID, attestation.StakeTXID) == nil {
		stake.Address = j.ledger.Agent(subject).PaymentAddress
		j.ledger.PutStake(stake)
	}
}
