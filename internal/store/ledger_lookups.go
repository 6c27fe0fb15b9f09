package store

import (
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/verify/keys"
)

// Lookups are reads that the rules expect to make.
type Lookups struct {
	Digests      []string
	Keys         []keys.Fingerprint
	Transactions []chainhash.Hash
	// Awaited are the From parts of needs.
	Awaited []string
}

// Prefetch makes many reads with few queries. It changes the result of none.
func (l *Ledger) Prefetch(expected Lookups) {
	verdictByDigest.load(l, l.byDigest, expected.Digests)
	ownerByKey.load(l, l.keyOwners, expected.Keys)
	offersByTransaction.load(l, l.transactions, expected.Transactions)
	waitersBySource.load(l, l.waiters, expected.Awaited)
}

// A lookup fills one of the ledger's caches, for one key or for many at once.
type lookup[K comparable, V, Row any] struct {
	// query has a %s for a list of arguments. It selects a row's whole key, and then its fields.
	query  string
	key    func(column text) K
	arg    func(K) []byte
	fields func(*Row) []any
	// add returns a key's value with one more row.
	add func(l *Ledger, value V, row *Row) V
}

var verdictByDigest = lookup[string, *Verdict, Verdict]{
	query:  `SELECT digest, ` + verdicts.columns + ` FROM verdicts WHERE digest IS NOT NULL AND substr(digest, 1, 8) IN %s`,
	key:    func(digest text) string { return string(digest) },
	arg:    func(digest string) []byte { return []byte(digest[:8]) },
	fields: (*Verdict).fields,
	add:    func(_ *Ledger, _ *Verdict, verdict *Verdict) *Verdict { return verdict },
}

var ownerByKey = lookup[keys.Fingerprint, AgentKey, AgentKey]{
	query:  `SELECT fingerprint, ` + holdings.columns + ` FROM holdings WHERE ` + claimed + ` AND fingerprint IN %s`,
	key:    func(key text) keys.Fingerprint { return keys.Fingerprint(key) },
	arg:    func(key keys.Fingerprint) []byte { return []byte(key) },
	fields: (*AgentKey).fields,
	add: func(l *Ledger, _ AgentKey, owner *AgentKey) AgentKey {
		l.cachedBytes += owner.size()
		return *owner
	},
}

var offersByTransaction = lookup[chainhash.Hash, offers, Verdict]{
	query: `SELECT txid, ` + verdicts.columns + ` FROM documents JOIN verdicts ON document = position AND until IS NULL
		WHERE substr(txid, 1, 8) IN %s ORDER BY position`,
	key:    func(txid text) chainhash.Hash { return chainhash.Hash([]byte(txid)) },
	arg:    func(txid chainhash.Hash) []byte { return txid[:8] },
	fields: (*Verdict).fields,
	add:    func(_ *Ledger, found offers, verdict *Verdict) offers { return found.with(verdict) },
}

var waitersBySource = lookup[string, waiters, waiter]{
	query:  `SELECT awaits, want, document FROM verdicts WHERE awaits IS NOT NULL AND until IS NULL AND awaits IN %s`,
	key:    func(from text) string { return string(from) },
	arg:    func(from string) []byte { return []byte(from) },
	fields: func(w *waiter) []any { return []any{(*text)(&w.want), &w.document} },
	add:    func(_ *Ledger, found waiters, w *waiter) waiters { return found.with(*w) },
}

func (u *lookup[K, V, Row]) get(l *Ledger, cache map[K]V, key K) V {
	if value, ok := cache[key]; ok {
		return value
	}
	u.load(l, cache, []K{key})
	return cache[key]
}

// keysPerLookup is the length of every list of several keys, so that the statement stays prepared.
const keysPerLookup = 64

var lookupLists = map[int]string{1: placeholders(1, 1), keysPerLookup: placeholders(keysPerLookup, keysPerLookup)}

func (u *lookup[K, V, Row]) load(l *Ledger, cache map[K]V, wanted []K) {
	var missing []K
	for _, key := range wanted {
		if _, ok := cache[key]; !ok {
			var absent V
			cache[key], missing = absent, append(missing, key)
		}
	}
	type keyed struct {
		key text
		row Row
	}
	for chunk := range slices.Chunk(missing, keysPerLookup) {
		if l.err != nil {
			return
		}
		args := make([]any, keysPerLookup)
		if len(chunk) == 1 {
			args = args[:1]
		}
		for i, key := range chunk {
			args[i] = u.arg(key)
		}
		l.err = each(l.view, func(k *keyed) []any { return append([]any{&k.key}, u.fields(&k.row)...) }, func(k keyed) error {
			if key := u.key(k.key); slices.Contains(chunk, key) { // Another may share its first bytes.
				cache[key] = u.add(l, cache[key], &k.row)
			}
			return nil
		}, fmt.Sprintf(u.query, lookupLists[len(args)]), args...)
	}
}
