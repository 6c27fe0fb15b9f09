package store

import (
	"maps"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
)

// offers indexes one transaction's verdicts by [Verdict.Offers], in chain order.
type offers map[string][]*Verdict

func (o offers) add(verdict *Verdict) {
	for _, offer := range verdict.Offers {
		o[offer] = append(o[offer], verdict)
	}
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
	l.inscriptions[document.Position] = document
	if l.transactions[document.ID.TxID] == nil {
		l.transactions[document.ID.TxID] = offers{}
	}
}

// Offering returns the verdicts in a transaction whose Offers include want, in chain order.
func (l *Ledger) Offering(txid chainhash.Hash, want string) []*Verdict {
	return l.offers(txid)[want]
}

func (l *Ledger) offers(txid chainhash.Hash) offers {
	return cached(l, l.transactions, txid, func() (found offers, err error) {
		err = each(l.view, (*Verdict).fields, func(verdict Verdict) error {
			if found == nil {
				found = offers{}
			}
			found.add(&verdict)
			return nil
		}, `SELECT `+verdicts.columns+` FROM documents JOIN verdicts ON document = position AND until IS NULL
			WHERE substr(txid, 1, 8) = $1 AND txid = $2 ORDER BY position`, txid[:8], txid[:])
		return found, err
	})
}

// WithDigest returns the valid document with that digest, or nil.
func (l *Ledger) WithDigest(digest string) *Verdict {
	return l.verdictWith(l.byDigest, "digest", digest)
}

// WithDocumentID returns a valid document or a duplicate with that ID, or nil.
func (l *Ledger) WithDocumentID(id string) *Verdict {
	return l.verdictWith(l.byDocumentID, "document_id", id)
}

func (l *Ledger) verdictWith(cache map[string]*Verdict, column, hash string) *Verdict {
	return cached(l, cache, hash, func() (*Verdict, error) {
		found, err := first(l.view, (*Verdict).fields, `SELECT `+verdicts.columns+` FROM verdicts
			WHERE substr(`+column+`, 1, 8) = $1 AND `+column+` = $2 LIMIT 1`, []byte(hash[:8]), []byte(hash))
		if err != nil {
			return orZero[*Verdict](nil, err)
		}
		return &found, nil
	})
}

// AddVerdict records a document's first verdict.
func (l *Ledger) AddVerdict(verdict *Verdict) {
	l.transactions[l.inscriptions[verdict.Document].ID.TxID].add(verdict)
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
		waiters := l.waitingFor(need.From)
		if waiters == nil {
			waiters = map[string][]Position{}
			l.waiters[need.From] = waiters
		}
		waiters[need.Want] = append(waiters[need.Want], verdict.Document)
	}
	l.open(verdicts, verdict.values()...)
}

func (l *Ledger) waitingFor(from string) map[string][]Position {
	type waiter struct {
		want     text
		document Position
	}
	return cached(l, l.waiters, from, func() (found map[string][]Position, err error) {
		err = each(l.view, func(w *waiter) []any { return []any{&w.want, &w.document} }, func(w waiter) error {
			if found == nil {
				found = map[string][]Position{}
			}
			found[string(w.want)] = append(found[string(w.want)], w.document)
			return nil
		}, `SELECT want, document FROM verdicts WHERE awaits = $1 AND until IS NULL`, []byte(from))
		return found, err
	})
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
	waiters := l.waitingFor(need.From)
	woken := waiters[need.Want]
	delete(waiters, need.Want)
	return woken
}
