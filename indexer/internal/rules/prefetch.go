package rules

import (
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

// prefetchBytes bounds the documents whose reads are made together.
const prefetchBytes = 1 << 20

// prefetch has the ledger read what judging the first few documents is likely to need,
// and returns how many those are. It changes no verdict.
func (j *Judge) prefetch(documents []*Pending) (count int) {
	var expected store.Lookups
	for size := 0; count < len(documents) && size < prefetchBytes; count++ {
		p := documents[count]
		size += estimateSize(p.Inscription)
		if p.prepare(j.keyring); p.decoded.err == nil {
			expectReferences(&expected, p.decoded.document.Statement)
			expected.Digests = append(expected.Digests, string(p.decoded.digest[:]))
		}
		if j.tally.Waiting > 0 {
			expected.Awaited = append(expected.Awaited, needInTransaction(p.ID.TxID, "").From, reference.WithID(p.decoded.id))
		}
	}
	j.ledger.Prefetch(expected)
	return count
}

func expectReferences(expected *store.Lookups, statement atp.Statement) {
	if identity, ok := statement.(*atp.Identity); ok {
		for _, key := range identity.Keys {
			expected.Keys = append(expected.Keys, key.Fingerprint())
		}
	}
	for _, ref := range reference.All(statement) {
		if ref.Key != "" {
			expected.Keys = append(expected.Keys, ref.Key)
		}
		if ref.TXID == "" {
			continue
		}
		if txid, err := chainhash.NewHashFromStr(ref.TXID); err == nil {
			expected.Transactions = append(expected.Transactions, *txid)
		}
	}
}
