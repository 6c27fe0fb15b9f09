package rules

import (
	"cmp"
	"errors"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A signatory is an existing agent that signed a document.
type signatory struct {
	key store.AgentKey
	// named is the document that the reference led to, or nil if it named a bare key.
	named *store.Verdict
}

// resolveReferences finds all that a document names. While one of them is
// missing the document waits, whatever is wrong with the others.
func (j *Judge) resolveReferences(e *evaluation) error {
	signatories, subjects := e.document.Statement.Signatories(), reference.Subjects(e.document.Statement)
	refs := slices.Concat(signatories, subjects)
	for _, ref := range refs {
		if ref.KeyType == "" && ref.Network != j.network {
			return atp.InvalidReference.Errorf("It names the network %+.50q, and this one is %s.", ref.Network, j.network)
		}
	}

	e.signatories, e.subjects = make([]signatory, len(signatories)), make([]store.AgentID, len(subjects))
	errs := make([]error, len(refs))
	for _, i := range e.lookupOrder(len(refs)) {
		if i < len(signatories) {
			e.signatories[i], errs[i] = j.resolveSignatory(e.document, refs[i], e.document.Signatures[i].Key)
		} else {
			e.subjects[i-len(signatories)], _, errs[i] = j.resolve(refs[i])
		}
		if _, missing := errors.AsType[*missingError](errs[i]); missing {
			return errs[i]
		}
	}
	return cmp.Or(errs...)
}

func (j *Judge) resolveSignatory(document *atp.Document, ref atp.Ref, signer keys.Fingerprint) (signatory, error) {
	agent, named, err := j.resolve(ref)
	if err != nil {
		return signatory{}, err
	}
	found := signatory{key: j.ledger.AgentKey(agent, signer), named: named}
	if named == nil {
		return found, nil
	}
	switch document.Statement.Kind() {
	case atp.KindRevocation, atp.KindWithdrawal:
		if found.key.Document == 0 {
			return found, atp.KeyNotFound.Errorf("The signing key %s was never a key of the agent that must sign.", signer.Base64())
		}
	default:
		if !slices.Contains(named.Offers, reference.WithKey(signer)) {
			return found, atp.KeyNotFound.Errorf("The signing key %s is not in the identity that the document names.", signer.Base64())
		}
	}
	return found, nil
}

// resolve returns the agent that a reference names and, if it has a location,
// the verdict of the document there.
func (j *Judge) resolve(ref atp.Ref) (agent store.AgentID, named *store.Verdict, err error) {
	if ref.Location == (atp.Location{}) {
		owner := j.ledger.KeyOwner(ref.Key)
		if !owner.Owned {
			return 0, nil, &missingError{store.Need{From: reference.WithKey(ref.Key)}, "an identity with the key " + ref.Key.Hex()}
		}
		agent = owner.Agent
	} else {
		if named, err = j.locate(ref); err != nil {
			return 0, nil, err
		}
		agent = named.Agents[0]
	}
	if ref.KeyType != "" {
		err = reference.CheckKeyType(ref, j.ledger.AgentKey(agent, ref.Key).KeyType)
	}
	return agent, named, err
}

// locate returns the valid document, or the duplicate, at a reference's location.
func (j *Judge) locate(ref atp.Ref) (*store.Verdict, error) {
	found, err := reference.Locate(chainView{j}, ref)
	switch missing, _ := errors.AsType[*reference.MissingError](err); {
	case err == nil:
		return found[0], nil
	case missing == nil:
		return nil, err
	case missing.TXID == nil:
		return nil, &missingError{store.Need{From: missing.Want}, missing.What}
	default:
		return nil, &missingError{needInTransaction(*missing.TXID, missing.Want), missing.What}
	}
}

// chainView presents the documents judged so far as a [reference.Chain].
type chainView struct{ *Judge }

func (j chainView) Offering(txid chainhash.Hash, want string) []*store.Verdict {
	return j.ledger.Offering(txid, want)
}

func (j chainView) IsUnfinished(txid chainhash.Hash) bool {
	return j.unfinished != nil && *j.unfinished == txid
}

func (j chainView) WithID(id string) (*store.Verdict, bool) {
	found := j.ledger.WithDocumentID(id)
	return found, found != nil
}

func (j chainView) Copy(id string, of *store.Verdict) reference.Validity {
	if other := j.ledger.WithDocumentID(id); other != nil && other.Original == of.Original {
		return reference.Counts
	}
	return reference.Invalid
}

func (chainView) Status(verdict *store.Verdict) reference.Validity {
	switch verdict.Status {
	case store.Waiting:
		return reference.Undecided
	case store.Invalid:
		return reference.Invalid
	}
	return reference.Counts
}

func (chainView) Offers(verdict *store.Verdict) []string { return verdict.Offers }

func (j *Judge) signingKeys(e *evaluation) []keys.Public {
	signers := make([]keys.Public, len(e.signatories))
	for i, s := range e.signatories {
		signers[i] = j.keyring.parse(s.key)
	}
	return signers
}
