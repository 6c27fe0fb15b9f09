package query

import (
	"context"
	"errors"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
)

// Preview judges documents, given as people save or paste them, and stores nothing.
func (ix *Index) Preview(ctx context.Context, bodies ...[]byte) ([]api.Preview, error) {
	return inSlot(ctx, ix, func() ([]api.Preview, error) { return ix.judge(ctx, bodies) })
}

func (ix *Index) judge(ctx context.Context, bodies [][]byte) ([]api.Preview, error) {
	previews := make([]api.Preview, len(bodies))
	var readable []store.Inscription
	var places []int
	for i, body := range bodies {
		document, err := userfile.Document(body)
		if fault, ok := errors.AsType[*atp.Error](err); ok {
			verdict := store.Verdict{Status: store.Invalid, Kind: fault.Kind, Code: fault.Code, Message: fault.Message}
			previews[i] = api.Preview{Verdict: verdictOf(verdict), Scope: "chain"}
			continue
		}
		readable = append(readable, store.Inscription{ContentType: document.ContentType(), Body: document.Bytes()})
		places = append(places, i)
	}
	return WithSnapshot(ctx, ix, func(at *Snapshot) ([]api.Preview, error) {
		if at.State.Network == "" {
			return nil, refuse(NotReady, "The index has not reached a node yet, so it knows no chain to judge by.")
		}
		verdicts, err := indexer.Preview(at.view, readable, at.now)
		for i := 0; err == nil && i < len(verdicts); i++ {
			previews[places[i]], err = at.previewOf(*verdicts[i])
		}
		return previews, err
	})
}

func (at *Snapshot) previewOf(verdict store.Verdict) (preview api.Preview, err error) {
	preview = api.Preview{Verdict: verdictOf(verdict), Scope: "chain", Warning: at.Info().Caveat()}
	if verdict.Status == store.Duplicate && verdict.Original.Height() < at.State.Next() {
		preview.Original, err = at.inscriptionID(verdict.Original)
	}
	return preview, err
}
