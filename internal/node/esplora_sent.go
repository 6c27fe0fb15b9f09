package node

import (
	"slices"
	"sync"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// EsploraLag is how long a server's answers may take to show a transaction that it has taken.
const EsploraLag = time.Minute

// sentTransactions count as in the mempool for EsploraLag.
type sentTransactions struct {
	mu   sync.Mutex
	list []sentTransaction // oldest first
}

type sentTransaction struct {
	tx *wire.MsgTx
	at time.Time
}

func (s *sentTransactions) add(tx *wire.MsgTx) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.list = append(s.list, sentTransaction{tx.Copy(), time.Now()})
}

// recent leaves out those that a later one has replaced.
func (s *sentTransactions) recent() (txs []*wire.MsgTx) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.list = slices.DeleteFunc(s.list, func(sent sentTransaction) bool { return time.Since(sent.at) > EsploraLag })
	var mempool []AddressTx
	for _, sent := range s.list {
		mempool = admit(mempool, sent.tx)
	}
	for _, item := range mempool {
		txs = append(txs, item.Tx)
	}
	return txs
}

// find returns a recent transaction, or nil.
func (s *sentTransactions) find(txid chainhash.Hash) *wire.MsgTx {
	for _, tx := range s.recent() {
		if tx.TxHash() == txid {
			return tx
		}
	}
	return nil
}

// admit adds a transaction as a mempool would: it displaces unconfirmed rivals and their
// descendants, and yields to a mined one. Parents must come first.
func admit(history []AddressTx, tx *wire.MsgTx) []AddressTx {
	txid, displaced := tx.TxHash(), map[chainhash.Hash]bool{}
	for _, item := range history {
		conflicts := slices.ContainsFunc(item.Tx.TxIn, func(input *wire.TxIn) bool {
			return spends(tx, input.PreviousOutPoint) || displaced[input.PreviousOutPoint.Hash]
		})
		if !conflicts {
			continue
		}
		rival := item.Tx.TxHash()
		if rival == txid || item.Height > 0 {
			return history
		}
		displaced[rival] = true
	}
	return append(slices.DeleteFunc(history, func(item AddressTx) bool { return displaced[item.Tx.TxHash()] }), AddressTx{Tx: tx})
}
