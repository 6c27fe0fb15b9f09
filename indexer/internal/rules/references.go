package rules

import (
	"cmp"
	"errors"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A signatory is an existing agent that signed a document.
type signatory struct {
	key store.Holding
	// named is the document that the reference led to, or nil if it named a bare key.
	named *store.Verdict
}

// resolveReferences finds all that a document names. While one of them is
// missing the document waits, whatever is wrong with the others.
func (j *Judge) resolveReferences(h *hearing) error {
	signatories, subjects := h.document.Statement.Signatories(), subjectsOf(h.document.Statement)
	refs := slices.Concat(signatories, subjects)
	for _, ref := range refs {
		if ref.KeyType == "" && ref.Network != j.network {
			return atp.InvalidReference.Errorf("It names the network %+.50q, and this one is %s.", ref.Network, j.network)
		}
	}

	h.signatories, h.subjects = make([]signatory, len(signatories)), make([]store.AgentID, len(subjects))
	faults := make([]error, len(refs))
	for _, i := range h.ownOrder(len(refs)) {
		if i < len(signatories) {
			h.signatories[i], faults[i] = j.resolveSignatory(h.document, refs[i], h.document.Signatures[i].Key)
		} else {
			h.subjects[i-len(signatories)], _, faults[i] = j.resolve(refs[i])
		}
		if _, missing := errors.AsType[*missingError](faults[i]); missing {
			return faults[i]
		}
	}
	return cmp.Or(faults...)
}

// subjectsOf returns the agents that a statement names and that do not sign.
func subjectsOf(statement atp.Statement) []atp.Ref {
	switch statement := statement.(type) {
	case *atp.Attestation:
		return []atp.Ref{statement.To}
	case *atp.Publication:
		return statement.To
	}
	return nil
}

func (j *Judge) resolveSignatory(document *atp.Document, ref atp.Ref, signer keys.Fingerprint) (signatory, error) {
	agent, named, err := j.resolve(ref)
	if err != nil {
		return signatory{}, err
	}
	found := signatory{key: j.ledger.Holding(agent, signer), named: named}
	if named == nil {
		return found, nil
	}
	switch document.Statement.Kind() {
	case atp.KindRevocation, atp.KindWithdrawal:
		if found.key.Document == 0 {
			return found, atp.KeyNotFound.Errorf("The signing key %s was never a key of the agent that must sign.", signer.Base64())
		}
	default:
		if !slices.Contains(named.Offers, withKey(signer)) {
			return found, atp.KeyNotFound.Errorf("The signing key %s is not in the identity that the document names.", signer.Base64())
		}
	}
	return found, nil
}

// resolve returns the agent that a reference names and, if it has a location,
// the verdict of the document there.
func (j *Judge) resolve(ref atp.Ref) (agent store.AgentID, named *store.Verdict, err error) {
	if ref.Location == (atp.Location{}) {
		owner := j.ledger.Claim(ref.Key)
		if !owner.Owned {
			return 0, nil, &missingError{store.Need{From: withKey(ref.Key)}, "an identity with the key " + ref.Key.Hex()}
		}
		agent = owner.Agent
	} else {
		if named, err = j.locate(ref); err != nil {
			return 0, nil, err
		}
		agent = named.Agents[0]
	}
	if ref.KeyType != "" {
		if actual := j.ledger.Holding(agent, ref.Key).KeyType; actual != ref.KeyType {
			return 0, nil, atp.InvalidReference.Errorf("The key %s is of type %s, not %s.", ref.Key.Hex(), actual, ref.KeyType)
		}
	}
	return agent, named, nil
}

// wantOf returns what a reference wants of the document at its location, also in words.
func wantOf(ref atp.Ref) (want, what string) {
	switch {
	case ref.Key == "":
		return anAttestation, "an attestation"
	case ref.KeyType == "":
		return withFirstKey(ref.Key), "an identity whose first key is " + ref.Key.Base64()
	}
	return withKey(ref.Key), "an identity with the key " + ref.Key.Hex()
}

// locate returns the valid document, or the duplicate, at a reference's location.
func (j *Judge) locate(ref atp.Ref) (*store.Verdict, error) {
	want, what := wantOf(ref)
	named, err := j.candidate(ref, want, what)
	if err == nil && !slices.Contains(named.Offers, want) {
		return nil, atp.InvalidReference.Errorf("The document with the ID %s is not %s.", ref.DocumentID, what)
	}
	return named, err
}

func (j *Judge) candidate(ref atp.Ref, want, what string) (*store.Verdict, error) {
	if ref.TXID == "" {
		if named := j.ledger.WithDocumentID(ref.DocumentID); named != nil {
			return named, nil
		}
		return nil, &missingError{store.Need{From: withID(ref.DocumentID)}, "the document with the ID " + ref.DocumentID}
	}
	var txid chainhash.Hash
	if err := chainhash.Decode(&txid, ref.TXID); err != nil {
		return nil, err
	}
	// The ID picks among the documents of a batch.
	mayStillCome := j.isUnfinished(txid) || len(j.ledger.Offering(txid, anyDocument)) == 0
	if ref.DocumentID != "" && (mayStillCome || len(j.ledger.Offering(txid, withID(ref.DocumentID))) > 0) {
		return j.inTransaction(txid, withID(ref.DocumentID), what)
	}
	named, err := j.inTransaction(txid, want, what)
	if err != nil || ref.DocumentID == "" {
		return named, err
	}
	// The ID may be that of a copy, or of the original, in another transaction.
	if other := j.ledger.WithDocumentID(ref.DocumentID); other != nil && other.Original == named.Original {
		return named, nil
	}
	return nil, atp.InvalidReference.Errorf("The transaction %s does not hold the document with the ID %s.", txid, ref.DocumentID)
}

func (j *Judge) inTransaction(txid chainhash.Hash, want, what string) (*store.Verdict, error) {
	if first := j.firstOffering(txid, want); first != nil && first.Status != store.Waiting {
		return first, nil
	}
	holdsOthersOnly := len(j.ledger.Offering(txid, want)) == 0 && j.firstOffering(txid, anyDocument) != nil
	if holdsOthersOnly && !j.isUnfinished(txid) {
		return nil, atp.InvalidReference.Errorf("The transaction %s does not hold %s.", txid, what)
	}
	return nil, &missingError{needInTransaction(txid, want), what + " in the transaction " + txid.String()}
}

func (j *Judge) isUnfinished(txid chainhash.Hash) bool {
	return j.unfinished != nil && *j.unfinished == txid
}

func (j *Judge) signingKeys(h *hearing) []keys.Public {
	signers := make([]keys.Public, len(h.signatories))
	for i, s := range h.signatories {
		signers[i] = j.keyring.parse(s.key)
	}
	return signers
}
