package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
)

// An operator can withhold the content of an inscription, and with it that of its copies.
// A [View] gives every [Document] and [Agent] with such content removed, so
// whatever is built on it withholds too. A [Ledger] sees all, so no verdict changes.

// ErrWithheld means that the answer would hold content that the operator withholds.
var ErrWithheld = errors.New("the operator withholds this content")

// A Withholding is the operator's decision about one inscription.
type Withholding struct {
	ID   inscription.ID
	Time int64
}

func (w *Withholding) fields() []any {
	return []any{fixed(w.ID.TxID[:]), &w.ID.Index, &w.Time}
}

// Withhold withholds the content of an indexed inscription. To do so again changes nothing.
func (s *Store) Withhold(ctx context.Context, id inscription.ID, now time.Time) error {
	return s.update(ctx, func(v *View) error {
		document, err := v.storedDocument(withID, idArgs(id)...)
		if err != nil {
			return err
		}
		digest, bodyHash := document.digest(), sha256.Sum256(document.Body)
		// A forgery must not take down the document that it imitates.
		if ledger := v.Ledger(); document.Status == Invalid && digest != "" && ledger.WithDigest(digest) != nil {
			digest = ""
		} else if ledger.Err() != nil {
			return ledger.Err()
		}
		if err := v.amend(); err != nil {
			return err
		}
		return v.exec(`INSERT INTO withheld (txid, envelope, digest, body_hash, time) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING`,
			id.TxID[:], id.Index, text(digest).value(), bodyHash[:], now.Unix())
	})
}

// Unwithhold ends the withholding of an inscription, which need not be in the index
// any more. It returns the withholdings of its copies, which still cover it.
func (s *Store) Unwithhold(ctx context.Context, id inscription.ID) (left []Withholding, err error) {
	err = s.update(ctx, func(v *View) error {
		if err := v.amend(); err != nil {
			return err
		}
		if err := v.exec(`DELETE FROM withheld WHERE txid = $1 AND envelope = $2`, id.TxID[:], id.Index); err != nil {
			return err
		}
		document, err := v.storedDocument(withID, idArgs(id)...)
		if errors.Is(err, ErrNotFound) {
			return nil
		} else if err == nil {
			left, err = v.withholdingsOf(&document)
		}
		return err
	})
	return left, err
}

// Withholdings lists the operator's decisions, oldest first.
func (v *View) Withholdings() ([]Withholding, error) {
	return all(v, (*Withholding).fields, `SELECT txid, envelope, time FROM withheld ORDER BY time, txid, envelope`)
}

// WithholdsAny reports whether any content is withheld.
func (v *View) WithholdsAny() (bool, error) {
	if v.head != nil {
		return v.head.withholds, nil
	}
	return first(v, column[bool], `SELECT `+withholdsAny)
}

const withholdsAny = `EXISTS (SELECT 1 FROM withheld)`

// withholdingsOf takes a document as it is stored.
func (v *View) withholdingsOf(d *Document) ([]Withholding, error) {
	var bodyHash any // Any other copy can be read, and so is known by its digest.
	if d.Status == Invalid {
		bodyHash = new(sha256.Sum256(d.Body))[:]
	}
	return all(v, (*Withholding).fields, `SELECT txid, envelope, time FROM withheld
		WHERE txid = $1 AND envelope = $2 OR digest = $3 OR body_hash = $4`, d.ID.TxID[:], d.ID.Index, text(d.digest()).value(), bodyHash)
}

// digest is that of what a document says, whatever its verdict. It is empty for an unreadable one.
func (d *Document) digest() string {
	if d.Digest != "" {
		return d.Digest
	}
	decoded, err := d.Inscription.Decode()
	if err != nil {
		return ""
	}
	return string(new(decoded.Digest())[:])
}

// isWithheld is [View.withholdingsOf] as a condition on the position of a valid document.
// It is for queries of what the rules derive from content, such as names and search terms.
func isWithheld(position string) string {
	return `(` + withholdsAny + ` AND EXISTS (SELECT 1 FROM documents wd CROSS JOIN verdicts wv CROSS JOIN withheld w
		WHERE wd.position = ` + position + ` AND wv.document = wd.position AND wv.until IS NULL
		AND (w.txid = wd.txid AND w.envelope = wd.envelope OR w.digest = wv.digest)))`
}

// WithheldPositions returns the positions of which [isWithheld] holds, for readers that keep content in memory.
func (v *View) WithheldPositions() ([]Position, error) {
	return all(v, column[Position], withheldPositions+` ORDER BY 1`)
}

const withheldPositions = `SELECT position FROM withheld w CROSS JOIN documents d
		WHERE substr(d.txid, 1, 8) = substr(w.txid, 1, 8) AND d.txid = w.txid AND d.envelope = w.envelope
	UNION SELECT document FROM withheld w CROSS JOIN verdicts v
		WHERE substr(v.digest, 1, 8) = substr(w.digest, 1, 8) AND v.digest = w.digest`

// withheldAgents selects those whose current identity is withheld.
const withheldAgents = `SELECT a.id FROM changes c CROSS JOIN agents a
	WHERE ` + withholdsAny + ` AND c.document IN (` + withheldPositions + `) AND a.id = c.agent AND a.until IS NULL AND a.document = c.document`

// withhold removes the content of those documents that are withheld.
func (v *View) withhold(documents []Document) error {
	if some, err := v.WithholdsAny(); !some {
		return err
	}
	for i := range documents {
		found, err := v.withholdingsOf(&documents[i])
		if err != nil {
			return err
		}
		if len(found) > 0 {
			documents[i].redact()
		}
	}
	return nil
}

func (v *View) checkNoneWithheld(txid chainhash.Hash) error {
	if some, err := v.WithholdsAny(); !some {
		return err
	}
	found, err := v.InTransaction(txid)
	if slices.ContainsFunc(found, func(d Document) bool { return d.Withheld }) {
		return ErrWithheld
	}
	return err
}
