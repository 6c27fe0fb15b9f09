package store_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestAnOlderIndexGainsWhatANewOneHas(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		chain := chaintest.New(t, location)
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
		chain.Mine(alder, birch, birch.Vouch(alder, ""))
		var later []*chaintest.Document
		for i := range 70 { // more than a batch
			alder = alder.Supersede(atp.V10, atp.Identity{Name: fmt.Sprint("Ivy ", i), Metadata: []atp.Claim{{Group: "about", Name: "skill", Value: "audits"}}}, chaintest.Key(i))
			later = append(later, alder, birch.Vouch(birch, fmt.Sprint("context ", i)))
		}
		slices.Reverse(later[:20]) // These take effect in another order than they stand in.
		chain.Mine(later[:100]...)
		chain.Mine(append(later[100:], birch.Revoke("defunct", nil))...)
		chain.Sync()

		storetest.Exec(t, location, `UPDATE changes SET texts = NULL; UPDATE attestations SET context = NULL; DELETE FROM terms`)
		if err := chain.DB.FillTexts(t.Context()); err != nil {
			t.Fatal(err)
		}
		chain.ExpectFresh()
	})
}
