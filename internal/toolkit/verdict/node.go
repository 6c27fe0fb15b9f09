package verdict

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
)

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
		verdict, err = j.signatures(ctx, directory.Record{Document: one.document, Inscription: &one.id})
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

// verify checks a document by the files and, if it has a use for one, the node.
func (j Judge) verify(ctx context.Context, record directory.Record) (atp.Verified, error) {
	isLocated := func(ref atp.Ref) bool { return ref.Location != atp.Location{} }
	if j.Node == nil || !slices.ContainsFunc(reference.All(record.Statement), isLocated) {
		return j.Directory.Verify(record.Document)
	}
	if err := j.learnNetwork(ctx); err != nil {
		return atp.Verified{}, err
	}
	return j.Directory.VerifyOnChain(record, func(txid chainhash.Hash) ([]directory.Record, error) {
		found, mined, err := j.fetch(ctx, txid)
		if errors.Is(err, node.ErrNotFound) || err == nil && !mined {
			return nil, nil
		}
		records := []directory.Record{}
		for _, one := range found {
			if one.fault == nil {
				records = append(records, directory.Record{Document: one.document, Inscription: &one.id})
			}
		}
		return records, err
	})
}
