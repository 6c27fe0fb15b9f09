package store

import "github.com/btcsuite/btcd/chainhash/v2"

// A StakeStatus is how far the chain confirms a stake.
type StakeStatus string

// The standings, from weakest to strongest.
const (
	Claimed StakeStatus = "claimed" // only the attestation says so
	Found   StakeStatus = "found"   // the transaction is confirmed
	Paid    StakeStatus = "paid"    // it pays the subject, in an output of this stake's own
)

// A Stake is an attestation's claim that a transaction paid its subject.
type Stake struct {
	Attestation Position
	TxID        chainhash.Hash
	Amount      int64
	Address     string // the subject's, when the attestation became valid
	Standing    StakeStatus
	Output      *int // when paid
	Height      int  // from which the standing holds; ignored when writing
}

func (s *Stake) fields() []any {
	return []any{&s.Attestation, fixed(s.TxID[:]), &s.Amount, (*text)(&s.Address), &s.Standing, &s.Output, &s.Height}
}

// PutStake records a claim, or the standing that takes a claim's place.
func (l *Ledger) PutStake(s Stake) {
	if s.Standing != Claimed {
		l.close(stakes, int64(s.Attestation))
	}
	l.open(stakes, int64(s.Attestation), s.TxID[:], s.Amount, text(s.Address).value(), string(s.Standing), s.Output)
}

// Stakes returns a transaction's stakes of one standing, in the order in which they got it.
func (v *View) Stakes(txid chainhash.Hash, standing StakeStatus) ([]Stake, error) {
	return all(v, (*Stake).fields, `SELECT `+stakes.columns+`, since FROM stakes
		WHERE standing = $1 AND txid = $2 AND until IS NULL ORDER BY since, attestation`, standing, txid[:])
}

// ClaimedTransactions lists the transactions that claimed stakes name, in the
// order of their bytes, after the given bytes.
func (v *View) ClaimedTransactions(after []byte, limit int) ([]chainhash.Hash, error) {
	return all(v, func(txid *chainhash.Hash) []any { return []any{fixed(txid[:])} }, `SELECT DISTINCT txid FROM stakes
		WHERE standing = $1 AND txid > $2 AND until IS NULL ORDER BY txid LIMIT $3`, Claimed, append([]byte{}, after...), limit)
}

// A StakeTransaction is a confirmed transaction that a stake names.
type StakeTransaction struct {
	TxID   chainhash.Hash
	Height int
	Raw    []byte
}

// StakeTransaction returns a transaction that was stored.
func (v *View) StakeTransaction(txid chainhash.Hash) (StakeTransaction, error) {
	return first(v, func(t *StakeTransaction) []any { return []any{fixed(t.TxID[:]), &t.Height, &t.Raw} },
		`SELECT txid, height, raw FROM stake_transactions WHERE txid = $1`, txid[:])
}

// AddStakeTransaction keeps a transaction, so that its stakes can be judged again without the node.
func (w *Writer) AddStakeTransaction(tx StakeTransaction) {
	w.exec(`INSERT INTO stake_transactions VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, tx.TxID[:], tx.Height, tx.Raw)
}
