package verdict

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/directory"
	"github.com/atpx-project/atpx/internal/network"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/verify/atp"
)

// maxFetches has room for every party of a receipt, and bounds a walk through supersessions.
const maxFetches = 300

// inscribed is an ATP inscription: a document, or why it is none.
type inscribed struct {
	id       inscription.ID
	document *atp.Document
	fault    error
}

func decode(id inscription.ID, envelope *inscription.Envelope) inscribed {
	document, err := atp.Decode(string(envelope.ContentType), string(envelope.ContentEncoding), envelope.Body())
	return inscribed{id, document, err}
}

// fetch returns the ATP inscriptions of a transaction, and whether it is in a block.
func (j Judge) fetch(ctx context.Context, txid chainhash.Hash) (found []inscribed, mined bool, err error) {
	transaction, err := j.Node.Transaction(ctx, txid)
	if err != nil {
		return nil, false, err
	}
	_, envelopes, err := inscription.ScanTransaction(transaction.Raw)
	for i, envelope := range envelopes {
		if one := decode(inscription.ID{TxID: txid, Index: envelope.Index}, &envelopes[i]); !errors.Is(one.fault, atp.ErrNotDocument) {
			found = append(found, one)
		}
	}
	return found, transaction.Confirmations > 0, err
}

// fromNode judges an inscription by its signatures. A negative index means the first document.
func (j Judge) fromNode(ctx context.Context, id inscription.ID) (Verdict, error) {
	found, mined, err := j.fetch(ctx, id.TxID)
	if err != nil {
		return Verdict{}, err
	}
	i := slices.IndexFunc(found, func(one inscribed) bool { return id.Index < 0 || one.id == id })
	if i < 0 {
		return Verdict{}, fmt.Errorf("the transaction %s has no ATP document there; atpx decode lists its inscriptions", id.TxID)
	}
	verdict, err := j.inscription(ctx, found[i])
	if !mined {
		verdict.note("Its transaction is not in a block yet.")
	}
	return verdict, err
}

func (j Judge) inscription(ctx context.Context, one inscribed) (verdict Verdict, err error) {
	if one.fault != nil {
		verdict, err = refused(nil, one.fault)
	} else {
		verdict, err = j.signatures(ctx, one.document)
	}
	verdict.ID = one.id.String()
	return verdict, err
}

// learnNetwork fails if the node is on another network than was named.
func (j Judge) learnNetwork(ctx context.Context) error {
	params, err := j.Node.Network(ctx)
	if err != nil {
		return err
	}
	return j.Directory.SetNetwork(network.ID(params))
}

// fetchReferences gives the directory the documents that this one names by
// TXID, if there is a node.
func (j Judge) fetchReferences(ctx context.Context, document *atp.Document) error {
	refs := directory.Refs(document.Statement)
	if j.Node == nil || !slices.ContainsFunc(refs, func(ref atp.Ref) bool { return ref.Location != atp.Location{} }) {
		return nil
	}
	if err := j.learnNetwork(ctx); err != nil {
		return err
	}
	if _, err := j.Directory.CheckNetwork(document); err != nil {
		return err
	}

	kind := document.Statement.Kind()
	for i := 0; i < min(len(refs), maxFetches); i++ {
		referred, err := j.follow(ctx, refs[i])
		if err != nil {
			return err
		}
		// These two can be signed by a key of an earlier document.
		if referred != nil && (kind == atp.KindRevocation || kind == atp.KindWithdrawal) {
			refs = append(refs, referred.Statement.Signatories()...)
		}
	}
	return nil
}

// follow returns the first sound document that fits a reference, or nil if the node cannot show one.
func (j Judge) follow(ctx context.Context, ref atp.Ref) (*atp.Document, error) {
	if ref.TXID == "" {
		return nil, nil
	}
	txid, err := chainhash.NewHashFromStr(ref.TXID)
	if err != nil {
		return nil, err
	}
	found, _, err := j.fetch(ctx, *txid)
	if errors.Is(err, node.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	for _, one := range found {
		if one.fault == nil && fits(ref, one.document) && j.Directory.Add(directory.Record{Document: one.document, Inscription: &one.id}) == nil {
			return one.document, nil
		}
	}
	return nil, atp.InvalidReference.Errorf("The document refers to the transaction %s, which holds no sound document that fits.", txid)
}

func fits(ref atp.Ref, document *atp.Document) bool {
	if ref.DocumentID != "" && ref.DocumentID != document.ID() {
		return false
	}
	if ref.Key == "" { // A withdrawal names no key.
		return document.Statement.Kind() == atp.KindAttestation
	}
	identity, ok := document.Statement.(*atp.Identity)
	return ok && ref.Fits(identity)
}
