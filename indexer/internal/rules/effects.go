package rules

import (
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

// apply gives a valid document its effect.
func (j *Judge) apply(e *evaluation) {
	position, agents := e.inscribed.Position, e.verdict.Agents
	signers, outcome := agents[:1], ""
	switch statement := e.document.Statement.(type) {
	case *atp.Identity:
		j.applyIdentity(agents[0], position, e.document)
	case *atp.Revocation:
		j.applyRevocation(j.ledger.Agent(agents[0]), position, statement)
	case *atp.Attestation:
		j.ledger.AddAttestation(position, agents[0], agents[1], statement)
		j.claimStake(position, agents[1], statement)
		return
	case *atp.Withdrawal:
		attestation := e.signatories[0].named
		e.verdict.Target, e.verdict.Agents = attestation.Original, attestation.Agents
		j.ledger.Withdraw(attestation.Original, position)
	case *atp.Heartbeat:
		j.ledger.AddHeartbeat(statement.From.Key, statement.Sequence)
	case *atp.Receipt:
		signers, outcome = agents, statement.Outcome
	}
	for _, agent := range signers {
		j.ledger.AddSignedDocument(agent, e.verdict.Kind, position, outcome)
	}
}

func (j *Judge) claimStake(position store.Position, subject store.AgentID, attestation *atp.Attestation) {
	stake := store.Stake{Attestation: position, Amount: attestation.Stake, Standing: store.Claimed}
	if attestation.StakeTXID != "" && chainhash.Decode(&stake.TxID, attestation.StakeTXID) == nil {
		stake.Address = j.ledger.Agent(subject).PaymentAddress
		j.ledger.PutStake(stake)
	}
}
