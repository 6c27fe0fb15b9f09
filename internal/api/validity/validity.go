// Package validity decides whether an attestation is active, for the API, the trust graph and the commands alike.
package validity

import (
	"cmp"
	"math"

	"github.com/atpx-project/atpx/verify/atp"
)

// A Moment is a time on both clocks, in Unix seconds: the reader's, by which
// ATP 0.6 attestations expire, and the median time past, by which 1.0's do.
type Moment struct {
	Now, MedianTime int64
}

// The states of an attestation.
const (
	Active    = "active"
	Expired   = "expired"
	Withdrawn = "withdrawn"
)

// Expiry returns the last moment at which an attestation is active.
func Expiry(a *atp.Attestation) Moment {
	never := int64(math.MaxInt64)
	return Moment{*cmp.Or(a.Expires, &never), *cmp.Or(a.NotAfter, &never)}
}

// State returns an attestation's state at a moment.
func State(withdrawn bool, expiry, at Moment) string {
	switch {
	case withdrawn:
		return Withdrawn
	case at.Now > expiry.Now, at.MedianTime > expiry.MedianTime:
		return Expired
	}
	return Active
}

// ActiveSQL is State == Active for a row of the store's attestations, at Moment{$1, $2}.
const ActiveSQL = `until IS NULL AND (expires IS NULL OR expires >= $1) AND (not_after IS NULL OR not_after >= $2)`
