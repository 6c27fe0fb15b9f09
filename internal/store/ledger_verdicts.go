package store

import (
	"maps"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
)

// offers indexes one transaction's verdicts by [Verdict.Offers], in chain order.
type offers map[string][]*Verdict

func (o offers) with(verdict *Verdict) offers {
	if o == nil {
		o = offers{}
	}
	for _, offer := range verdict.Offers {
		o[offer] = append(o[offer], verdict)
	}
	return o
}

// waiters are the documents that wait for something from one source, by [Need.Want].
type waiters map[string][]Position

type waiter struct {
	want     string
	document Position
}

func (w waiters) with(added waiter) waiters {
	if w == nil {
		w = waiters{}
	}
	w[added.want] = append(w[added.want], added.document)
	return w
}

// Inscription returns a document that exists.
func (l *Ledger) Inscription(position Position) *Inscription {
	return cached(l, l.inscriptions, position, func() (*Inscription, error) {
		found, err := first(l.view, (*Inscription).fields, `SELECT `+documents.columns+` FROM documents WHERE position = $1`, position)
		return &found, err
	})
}

// AddPending registers a document ahead of its first verdict. A transaction's
// documents must be added together and in order.
func (l *Ledger) AddPending(document *Inscription) {
	l.inscriptions[document.Position], l.firstPending = document, min(l.firstPending, document.Position)
	if _, begun := l.transactions[document.ID.TxID]; !begun {
		l.transactions[document.ID.TxID] = nil // None of it is stored, so no query is needed.
	}
}

// Offering returns the verdicts in a transaction whose Offers include want, in chain order.
func (l *Ledger) Offering(txid chainhash.Hash, want string) []*Verdict {
	return offersByTransaction.get(l, l.transactions, txid)[want]
}

// WithDigest returns the valid document with that digest, or nil.
func (l *Ledger) WithDigest(digest string) *Verdict {
	return verdictByDigest.get(l, l.byDigest, digest)
}

// WithDocumentID returns a valid document or a duplicate with that ID, or nil.
func (l *Ledger) WithDocumentID(id string) *Verdict {
	return cached(l, l.byDocumentID, id, func() (*Verdict, error) {
		found, err := first(l.view, (*Verdict).fields, `SELECT `+verdicts.columns+` FROM verdicts
			WHERE substr(document_id, 1, 8) = $1 AND document_id = $2 LIMIT 1`, []byte(id[:8]), []byte(id))
		if err != nil {
			return orZero[*Verdict](nil, err)
		}
		return &found, nil
	})
}

// AddVerdict records a document's first verdict.
func (l *Ledger) AddVerdict(verdict *Verdict) {
	txid := l.inscriptions[verdict.Document].ID.TxID
	l.transactions[txid] = l.transactions[txid].with(verdict)
	l.record(verdict)
}

// ReplaceVerdict records a new verdict, with the same offers, for a document that was woken.
func (l *Ledger) ReplaceVerdict(txid chainhash.Hash, verdict *Verdict) {
	if len(verdict.Offers) > 0 {
		known := l.Offering(txid, verdict.Offers[0])
		if i, ok := slices.BinarySearchFunc(known, verdict.Document, func(v *Verdict, p Position) int { return int(v.Document - p) }); ok {
			*known[i] = *verdict
		}
	}
	l.close(verdicts, int64(verdict.Document))
	l.record(verdict)
}

func (l *Ledger) record(verdict *Verdict) {
	if verdict.Digest != "" {
		l.byDigest[verdict.Digest] = verdict
	}
	if verdict.DocumentID != "" {
		l.byDocumentID[verdict.DocumentID] = verdict
	}
	if need := verdict.Need; verdict.Status == Waiting {
		l.waiters[need.From] = l.waitingFor(need.From).with(waiter{need.Want, verdict.Document})
	}
	l.open(verdicts, verdict.values()...)
}

func (l *Ledger) waitingFor(from string) waiters {
	return waitersBySource.get(l, l.waiters, from)
}

// HasWaiters reports whether any document waits for need.
func (l *Ledger) HasWaiters(need Need) bool {
	return len(l.waitingFor(need.From)[need.Want]) > 0
}

// Wants returns the Want of each pending Need with this From.
func (l *Ledger) Wants(from string) []string {
	return slices.Collect(maps.Keys(l.waitingFor(from)))
}

// Wake returns the documents that wait for need. Each must get a new verdict before the next flush.
func (l *Ledger) Wake(need Need) []Position {
	waiting := l.waitingFor(need.From)
	woken := waiting[need.Want]
	delete(waiting, need.Want)
	return woken
}
