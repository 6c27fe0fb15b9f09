// Package reference decides which inscribed document a reference means. [Locate]
// is the rule, for the indexer and the commands alike. Files alone allow only a [Guess].
package reference

import (
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/verify/atp"
)

// A Validity is what is known of whether a document counts.
type Validity int

// The statuses. A duplicate counts, since it stands for its original.
const (
	Undecided Validity = iota
	Counts
	Invalid
)

// A Chain is what is known of inscribed documents, each of which is a D.
type Chain[D any] interface {
	// Offering returns the documents of a transaction that meet a want, in order.
	Offering(txid chainhash.Hash, want string) []D
	// IsUnfinished reports that the transaction has documents that are yet to be judged.
	IsUnfinished(txid chainhash.Hash) bool
	// WithID returns a document that counts and has that document ID.
	WithID(id string) (D, bool)
	// Copy says whether a document with that ID counts, and says the same as another.
	Copy(id string, of D) Validity

	Status(D) Validity
	// Offers returns the document's [Offers].
	Offers(D) []string
}

// A MissingError says what a reference waits for.
type MissingError struct {
	TXID *chainhash.Hash // nil if any transaction will do
	Want string
	What string // in words
}

func (e *MissingError) Error() string {
	return e.What + " is missing"
}

// Locate returns the document at a reference's location, and after it those
// that would be meant in turn if it were invalid. The error is a
// [*MissingError] or an [*atp.Error].
func Locate[D any](chain Chain[D], ref atp.Ref) ([]D, error) {
	want, what := wantOf(ref)
	found, err := candidates(chain, ref, want, what)
	if err == nil && !slices.Contains(chain.Offers(found[0]), want) {
		return nil, atp.InvalidReference.Errorf("The document with the ID %s is not %s.", ref.DocumentID, what)
	}
	return found, err
}

func candidates[D any](chain Chain[D], ref atp.Ref, want, what string) ([]D, error) {
	id := ref.DocumentID
	if ref.TXID == "" {
		if named, ok := chain.WithID(id); ok {
			return []D{named}, nil
		}
		return nil, missingID(id)
	}
	var txid chainhash.Hash
	if err := chainhash.Decode(&txid, ref.TXID); err != nil {
		return nil, err
	}
	// The ID picks among the documents of a batch.
	mayStillCome := chain.IsUnfinished(txid) || len(chain.Offering(txid, anyDocument)) == 0
	if id != "" && (mayStillCome || len(chain.Offering(txid, WithID(id))) > 0) {
		return inTransaction(chain, txid, WithID(id), what)
	}
	found, err := inTransaction(chain, txid, want, what)
	if err != nil || id == "" {
		return found, err
	}
	// The ID may be that of a copy, or of the original, in another transaction.
	switch chain.Copy(id, found[0]) {
	case Counts:
		return found[:1], nil
	case Undecided:
		return nil, missingID(id)
	}
	return nil, atp.InvalidReference.Errorf("The transaction %s does not hold the document with the ID %s.", txid, id)
}

func missingID(id string) error {
	return &MissingError{Want: WithID(id), What: "the document with the ID " + id}
}

func inTransaction[D any](chain Chain[D], txid chainhash.Hash, want, what string) ([]D, error) {
	if found := Meeting(chain, txid, want); found != nil {
		return found, nil
	}
	holdsOthersOnly := len(chain.Offering(txid, want)) == 0 && skipInvalid(chain, chain.Offering(txid, anyDocument)) != nil
	if holdsOthersOnly && !chain.IsUnfinished(txid) {
		return nil, atp.InvalidReference.Errorf("The transaction %s does not hold %s.", txid, what)
	}
	return nil, &MissingError{TXID: &txid, Want: want, What: what + " in the transaction " + txid.String()}
}

// Meeting returns the documents of a transaction that meet a want, from the
// first that is not invalid. It returns nil unless that one counts.
func Meeting[D any](chain Chain[D], txid chainhash.Hash, want string) []D {
	if found := skipInvalid(chain, chain.Offering(txid, want)); found != nil && chain.Status(found[0]) == Counts {
		return found
	}
	return nil
}

// skipInvalid keeps a forgery from hiding the real document after it.
func skipInvalid[D any](chain Chain[D], documents []D) []D {
	if i := slices.IndexFunc(documents, func(d D) bool { return chain.Status(d) != Invalid }); i >= 0 {
		return documents[i:]
	}
	return nil
}

// Fits reports whether ref can mean a document, by its content alone.
func Fits(ref atp.Ref, document *atp.Document) bool {
	return ref.Among([]*atp.Document{document}) != nil
}

// MayMean is [Fits] for a document that may be known not to be in a transaction.
func MayMean(ref atp.Ref, document *atp.Document, mayBeIn func(txid string) bool) bool {
	return Fits(ref, document) && (ref.DocumentID != "" || ref.TXID == "" || mayBeIn(ref.TXID))
}

// Guess stands in for [Locate] when ref's transaction cannot be seen. Of the
// valid documents that fit, it prefers those known to be in that transaction.
func Guess[D any](ref atp.Ref, fitting []D, isIn func(document D, txid string) bool) ([]D, error) {
	if there := slices.DeleteFunc(slices.Clone(fitting), func(d D) bool { return !isIn(d, ref.TXID) }); len(there) > 0 {
		return there, nil
	}
	if len(fitting) == 0 || ref.Key == "" && ref.DocumentID == "" { // Any attestation would fit a bare TXID.
		want, what := wantOf(ref)
		return nil, &MissingError{Want: want, What: what}
	}
	return fitting, nil
}

// Same reports whether two references mean one document, if they alone can tell.
func Same(a, b atp.Ref) (same, certain bool) {
	switch {
	case a.DocumentID != "" && b.DocumentID != "":
		return a.DocumentID == b.DocumentID, true
	case a.Location == atp.Location{}, a.TXID != "" && b.TXID != "" && a.TXID != b.TXID:
		return false, true
	}
	same = a.TXID != "" && a.TXID == b.TXID && a.Key == b.Key && a.DocumentID == b.DocumentID
	return same, same
}
