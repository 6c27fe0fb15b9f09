package inscriber

import (
	"context"
	"slices"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/verify/atp"
)

// Lookup tells how far a document has come. The ID is set once the node has a
// reveal. The state is empty if no entry holds the document but abandoned ones.
func (in *Inscriber) Lookup(ctx context.Context, wanted *atp.Document) (state State, id inscription.ID, err error) {
	wantedID := wanted.ID()
	position := func(e *entry) int {
		return slices.IndexFunc(e.Documents, func(d document) bool { return d.ID == wantedID })
	}
	err = in.locked(ctx, func() error {
		entries, err := in.entries()
		if err != nil {
			return err
		}
		entries = slices.DeleteFunc(entries, func(e *entry) bool { return e.unused() || position(e) < 0 })
		if err := in.update(ctx, in.newHistorySource(false), entries...); err != nil {
			return err
		}
		for _, e := range entries {
			if reveal := e.reveal(); reveal != nil {
				state, id = Unconfirmed, inscription.ID{TxID: reveal.TxID, Index: position(e)}
				if e.mined(reveal.TxID) {
					state = Inscribed
				}
				return nil
			} else if !e.Abandoned {
				state = e.state()
			}
		}
		return nil
	})
	return state, id, err
}
