package reference

import (
	"slices"

	"github.com/atpx-project/atpx/verify/atp"
)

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
