package issuers

import (
	"crypto/sha256"
	"errors"

	"github.com/atpx-project/atpx/verify/credential"
)

// Blocked reports whether the credential is valid, and says that its subject
// must be turned away.
func (r Report) Blocked() bool { return r.ATX != nil && r.ATX.Blocked() }

// ForBuild returns the report as it holds for the build with this SHA-256.
func (r Report) ForBuild(sum [sha256.Size]byte) Report {
	if r.Status != credential.Valid {
		return r
	}
	if r.Kind != credential.ATX {
		return r.refused(errors.New("the build cannot be checked, as only an ATX credential has a contentHash"))
	}
	if err := r.ATX.CheckBuild(sum); err != nil {
		return r.refused(err)
	}
	r.Message += ", for this very build"
	return r
}
