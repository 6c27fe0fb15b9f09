package rules

import (
	"container/heap"
	"encoding/binary"
	"math/rand/v2"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/internal/store"
)

func needInTransaction(txid chainhash.Hash, want string) store.Need {
	return store.Need{From: string(txid[:]), Want: want}
}

// A missingError makes a document wait.
type missingError struct {
	need store.Need
	what string
}

func (e *missingError) Error() string {
	return "It names " + e.what + ", which is not valid on this chain so far. It is judged again when that changes."
}

// lookupOrder shuffles a document's references, seeded by its digest. A document waits
// for its first missing reference, so with a fixed order an attacker could wake many
// documents many times. No verdict depends on the order.
func (e *evaluation) lookupOrder(references int) []int {
	return rand.New(rand.NewPCG(binary.BigEndian.Uint64(e.digest[:]), 0)).Perm(references)
}

func (j *Judge) wake(need store.Need) {
	if j.tally.Waiting == 0 {
		return
	}
	for _, position := range j.ledger.Wake(need) {
		heap.Push(&j.woken, position)
	}
}

// wakeResolved wakes the documents whose references a new verdict resolves.
func (j *Judge) wakeResolved(txid chainhash.Hash, verdict *store.Verdict) {
	if j.tally.Waiting == 0 {
		return
	}
	if verdict.DocumentID != "" {
		j.wake(store.Need{From: reference.WithID(verdict.DocumentID)})
	}
	for _, offer := range verdict.Offers {
		if need := needInTransaction(txid, offer); j.ledger.HasWaiters(need) && reference.Meeting(chainView{j}, txid, offer) != nil {
			j.wake(need)
		}
	}
}

// wakeUnresolvable wakes the documents that refer to something which a fully judged
// transaction turns out not to contain.
func (j *Judge) wakeUnresolvable(txid chainhash.Hash) {
	if j.tally.Waiting == 0 {
		return
	}
	for _, want := range j.ledger.Wants(needInTransaction(txid, "").From) {
		if len(j.ledger.Offering(txid, want)) == 0 {
			j.wake(needInTransaction(txid, want))
		}
	}
}

// positionHeap is a heap that yields in chain order.
type positionHeap []store.Position

func (p positionHeap) Len() int           { return len(p) }
func (p positionHeap) Less(a, b int) bool { return p[a] < p[b] }
func (p positionHeap) Swap(a, b int)      { p[a], p[b] = p[b], p[a] }
func (p *positionHeap) Push(value any)    { *p = append(*p, value.(store.Position)) }

func (p *positionHeap) Pop() any {
	last := (*p)[len(*p)-1]
	*p = (*p)[:len(*p)-1]
	return last
}
