package directory

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/verify/atp"
)

// An Inscribed is a decoded inscription. Its Document is nil if Err is set.
type Inscribed struct {
	Record
	Err error
}

// Decode reads the document in an envelope.
func Decode(id inscription.ID, envelope *inscription.Envelope) Inscribed {
	document, err := atp.Decode(string(envelope.ContentType), string(envelope.ContentEncoding), envelope.Body())
	return Inscribed{Record{document, &id}, err}
}

// FetchReveal returns the ATP inscriptions of a transaction, and whether it is in a block.
func FetchReveal(ctx context.Context, client node.Source, txid chainhash.Hash) (found []Inscribed, mined bool, err error) {
	transaction, err := client.Transaction(ctx, txid)
	if err != nil {
		return nil, false, err
	}
	_, envelopes, err := inscription.ScanTransaction(transaction.Raw)
	for i, envelope := range envelopes {
		if one := Decode(inscription.ID{TxID: txid, Index: envelope.Index}, &envelopes[i]); !errors.Is(one.Err, atp.ErrNotDocument) {
			found = append(found, one)
		}
	}
	return found, transaction.Confirmations > 0, err
}

// SetNetworkFrom is [Directory.SetNetwork] with the node's network.
func (d *Directory) SetNetworkFrom(ctx context.Context, client node.Source) error {
	params, err := client.Network(ctx)
	if err != nil {
		return err
	}
	return d.SetNetwork(network.ID(params))
}

// VerifyOnChain is [Directory.Verify] with a node, which may be nil. A mined
// transaction overrides any file. Transactions are fetched on demand, since
// which one is needed next depends on which documents of the last are valid.
// The directory keeps the valid documents that were fetched.
func (d *Directory) VerifyOnChain(ctx context.Context, client node.Source, record Record) (atp.Verified, error) {
	isLocated := func(ref atp.Ref) bool { return ref.Location != atp.Location{} }
	if client == nil || !slices.ContainsFunc(reference.All(record.Statement), isLocated) {
		return d.Verify(record.Document)
	}
	if err := d.SetNetworkFrom(ctx, client); err != nil {
		return atp.Verified{}, err
	}
	v := d.newChainView(func(txid chainhash.Hash) ([]Record, error) { return minedRecords(ctx, client, txid) })
	if record.Inscription != nil && len(record.Statement.Signatories()) > 0 {
		v.transaction(record.Inscription.TxID) // A batch names its own documents by document ID.
	}
	verified, err := v.verify(record.Document)
	for _, fetched := range v.fetched {
		if v.statuses[fetched.Document] == reference.Counts {
			_ = d.Add(fetched) // It refuses the kinds that no reference can mean.
		}
	}
	return verified, cmp.Or(v.nodeErr, err)
}

// minedRecords is nil for an unknown or unmined transaction, and empty for one without documents.
func minedRecords(ctx context.Context, client node.Source, txid chainhash.Hash) ([]Record, error) {
	found, mined, err := FetchReveal(ctx, client, txid)
	if errors.Is(err, node.ErrNotFound) || err == nil && !mined {
		return nil, nil
	}
	records := []Record{}
	for _, one := range found {
		if one.Err == nil {
			records = append(records, one.Record)
		}
	}
	return records, err
}
