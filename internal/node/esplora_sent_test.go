package node

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/btcsuite/btcd/wire/v2"
)

func TestASentTransactionCountsForAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var sent sentTransactions
		tx := wire.NewMsgTx(2)
		sent.add(tx)
		time.Sleep(59 * time.Second)
		if sent.find(tx.TxHash()) == nil {
			t.Error("it is forgotten too soon")
		}
		time.Sleep(2 * time.Second)
		if sent.find(tx.TxHash()) != nil {
			t.Error("a dropped broadcast would never be noticed")
		}
	})
}
