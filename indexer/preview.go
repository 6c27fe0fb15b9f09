package indexer

import (
	"crypto/rand"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/indexer/internal/rules"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/store"
)

// Preview returns the verdicts that inscriptions would get in one transaction
// of a block mined now. It sets their positions and IDs, and stores nothing.
func Preview(v *store.View, inscribed []store.Inscription, now time.Time) ([]*store.Verdict, error) {
	state, err := v.State()
	if err != nil {
		return nil, err
	}
	times, err := storedTimes(v)
	if err != nil {
		return nil, err
	}
	next := store.Block{Height: state.Next(), Time: max(now.Unix(), state.MedianTime()+1)}
	next.MedianTime = max(times.add(next.Time), state.MedianTime())

	var txid chainhash.Hash
	_, _ = rand.Read(txid[:]) // It never fails.
	for i := range inscribed {
		inscribed[i].Position, inscribed[i].ID = store.At(next.Height, i+1), inscription.ID{TxID: txid, Index: i}
	}
	ledger := v.Ledger()
	verdicts := rules.NewPreviewJudge(ledger, state.Network).Block(next, rules.NewPending(inscribed))
	return verdicts, ledger.Err()
}
