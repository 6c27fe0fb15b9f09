package validity_test

import (
	"testing"

	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestSQLAgreesWithState(t *testing.T) {
	const last = chaintest.Start + 1000
	storetest.EachEngine(t, func(t *testing.T, location string) {
		chain := chaintest.New(t, location)
		for name, c := range map[string]struct {
			dialect     atp.Dialect
			attestation atp.Attestation
			withdrawn   bool
		}{
			"open-ended":   {dialect: atp.V10},
			"withdrawn":    {dialect: atp.V10, withdrawn: true},
			"by clock":     {dialect: atp.V06, attestation: atp.Attestation{Expires: new(int64(last))}},
			"by the chain": {dialect: atp.V10, attestation: atp.Attestation{NotAfter: new(int64(last))}},
		} {
			author := chaintest.Agent(atp.V10, name)
			c.attestation.From, c.attestation.To = author.Ref(), author.Ref()
			signed := chaintest.Sign(c.dialect, &c.attestation, author.Keys...)
			chain.Mine(author, signed)
			if c.withdrawn {
				chain.Mine(author.Say(&atp.Withdrawal{Attestation: signed.Location(), Reason: "retracted"}))
			}
			chain.Sync()
			for i := range int64(9) { // Each clock is before, at and after the expiry.
				at := validity.Moment{Now: last - 1 + i/3, MedianTime: last - 1 + i%3}
				counts := chaintest.Must(store.Read(t.Context(), chain.DB, func(view *store.View) (store.Profile, error) {
					return view.Profile(chaintest.Must(view.Owner(author.Fingerprint())), at, 1)
				})).Counts
				if state := validity.State(c.withdrawn, validity.Expiry(&c.attestation), at); (state == validity.Active) != (counts.Issued == 1) {
					t.Errorf("%s at %v: it is %s, and SQL counts %d active", name, at, state, counts.Issued)
				}
			}
		}
	})
}
