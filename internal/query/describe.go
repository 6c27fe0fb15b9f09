package query

import (
	"cmp"
	"slices"
	"unicode/utf8"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

const maxRecipients = 100

// mentioned returns the agents that describe needs loaded.
func mentioned(documents ...store.Document) []store.AgentID {
	var ids []store.AgentID
	for _, stored := range documents {
		if stored.Kind == atp.KindPublication {
			ids = append(ids, stored.Agents[:min(len(stored.Agents), 1+maxRecipients)]...)
		} else {
			ids = append(ids, stored.Agents...)
		}
	}
	return ids
}

func verdictOf(verdict store.Verdict) api.Verdict {
	return api.Verdict{
		Status: string(verdict.Status), Valid: verdict.Status == store.Valid,
		Error: string(verdict.Code), Message: verdict.Message, Type: string(verdict.Kind), Form: string(verdict.Form),
	}
}

// describe returns a document for a list, without content and signatures,
// and its decoded form, which is nil if it is malformed.
func (at *Snapshot) describe(stored store.Document) (api.Document, *atp.Document, error) {
	document := api.Document{
		Entry:   api.Entry{ID: stored.ID.String(), Network: at.State.Network, Block: stored.Block.Height, Time: stored.Block.Time, Withheld: stored.Withheld},
		Verdict: verdictOf(stored.Verdict),
		TXID:    stored.ID.TxID.String(), BlockHash: stored.Block.Hash.String(), Confirmations: at.State.Next() - stored.Block.Height,
		ContentType: stored.ContentType, ContentEncoding: printable.Short(stored.ContentEncoding, 100),
		Size: stored.Size, DID: stored.DocumentID,
	}
	if stored.Status == store.Duplicate {
		var err error
		if document.Original, err = at.inscriptionID(stored.Original); err != nil {
			return document, nil, err
		}
	}
	decoded, err := stored.Decode()
	if err != nil {
		return document, nil, nil // The verdict says why, or it is withheld.
	}
	document.Version, document.Created = string(decoded.Dialect), decoded.Created
	if stored.Status == store.Valid {
		err = at.addDetail(&document, stored, decoded)
	}
	return document, decoded, err
}

// inscriptionID is empty for no position.
func (at *Snapshot) inscriptionID(position store.Position) (string, error) {
	if position == 0 {
		return "", nil
	}
	id, err := at.view.InscriptionID(position)
	return id.String(), err
}

func (at *Snapshot) addDetail(document *api.Document, stored store.Document, decoded *atp.Document) (err error) {
	agents := at.summaries(mentioned(stored))
	signers := agents[:max(len(decoded.Statement.Signatories()), 1)]
	if stored.Kind != atp.KindRevocation {
		document.Suspect = slices.ContainsFunc(signers, func(a api.Agent) bool { return a.Compromised })
	}
	switch s := decoded.Statement.(type) {
	case *atp.Identity:
		document.Change = &api.Change{Agent: agents[0], Name: s.Name, Reason: s.Reason, Effect: effectOf(stored), NotBefore: s.NotBefore}
	case *atp.Revocation:
		document.Change = &api.Change{Agent: agents[0], Reason: s.Reason, Effect: effectOf(stored), NotBefore: s.NotBefore}
	case *atp.Attestation:
		document.Attestation, err = at.attestation(document.Entry, stored, s, agents)
	case *atp.Receipt:
		document.Receipt = &api.Receipt{Entry: document.Entry, Type: s.Type, Summary: s.Summary, Value: s.Value, Outcome: s.Outcome}
		for i, party := range s.Parties {
			document.Receipt.Parties = append(document.Receipt.Parties, api.Party{Agent: agents[i], Role: party.Role})
		}
	case *atp.Withdrawal:
		document.Withdrawal = &api.Withdrawal{From: agents[0], To: agents[1], Reason: s.Reason}
		document.Withdrawal.Attestation, err = at.inscriptionID(stored.Target)
	case *atp.Heartbeat:
		document.Heartbeat = &api.Heartbeat{Entry: document.Entry, From: agents[0], Sequence: s.Sequence, Message: s.Message}
	case *atp.Publication:
		document.Publication = &api.Publication{
			Entry: document.Entry, From: agents[0], To: agents[1:],
			Type: s.Type, Topic: s.Topic, Size: len(s.Body), Hash: s.Hash, URI: s.URI, Encryption: s.Encryption,
		}
		if s.IsText() && s.Encryption == "" && utf8.Valid(s.Body) {
			document.Publication.Text = string(s.Body)
		}
	}
	return err
}

func effectOf(stored store.Document) string {
	switch {
	case stored.TookEffect != nil:
		return "applied"
	case stored.Scheduled:
		return "scheduled"
	}
	return "lapsed"
}

func (at *Snapshot) moment() validity.Moment {
	return validity.Moment{Now: at.now.Unix(), MedianTime: at.State.MedianTime()}
}

func (at *Snapshot) attestation(entry api.Entry, stored store.Document, s *atp.Attestation, agents []api.Agent) (*api.Attestation, error) {
	attestation := &api.Attestation{Entry: entry, From: agents[0], To: agents[1], Context: s.Context, Expires: s.Expires, NotAfter: s.NotAfter}
	attestation.State = validity.State(stored.Withdrawal != 0, validity.Expiry(s), at.moment())
	attestation.Active = attestation.State == validity.Active
	if attestation.Active {
		at.holdsUntil(validity.Expiry(s).Now)
	}
	if s.Stake != 0 || s.StakeTXID != "" {
		attestation.Stake = &api.Stake{Amount: s.Stake, TXID: s.StakeTXID, Standing: string(cmp.Or(stored.Stake, store.Claimed))}
	}
	if stored.Withdrawal == 0 {
		return attestation, nil
	}
	ending, err := at.view.DocumentAt(stored.Withdrawal)
	if err != nil {
		return nil, err
	}
	_, withdrawal, err := decodeValid[*atp.Withdrawal](ending)
	if err != nil {
		return nil, err
	}
	attestation.WithdrawnBy, attestation.WithdrawalReason = ending.ID.String(), withdrawal.Reason
	return attestation, nil
}

// signatures names a signer's agent only if the signatures verified, as a forgery can name anyone.
func (at *Snapshot) signatures(stored store.Document, decoded *atp.Document) ([]api.Signature, error) {
	signatories := len(decoded.Statement.Signatories())
	signatures := make([]api.Signature, len(decoded.Signatures))
	for i, signature := range decoded.Signatures {
		signatures[i].Fingerprint = decoded.Dialect.Spell(signature.Key)
		if stored.Form == "" {
			continue
		}
		agent := stored.Agents[0]
		if i < signatories {
			agent = stored.Agents[i]
		}
		held, err := at.view.AgentKey(signature.Key, agent)
		if err != nil {
			return nil, err
		}
		signatures[i] = api.Signature{Fingerprint: held.Spelling, KeyType: string(held.KeyType), Agent: new(summaryOf(at.agents[agent]))}
		if stored.Subkeys != nil {
			signatures[i].Subkey = keys.Fingerprint(stored.Subkeys[i]).Hex()
		}
	}
	return signatures, nil
}
