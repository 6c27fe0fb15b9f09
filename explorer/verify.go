package explorer

import (
	"context"
	"errors"
	"net/http"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
)

// preview judges documents, given as people save or paste them, and stores nothing.
func (s *server) preview(ctx context.Context, bodies ...[]byte) ([]api.Preview, error) {
	return inSlot(ctx, s, func() ([]api.Preview, error) { return s.judge(ctx, bodies) })
}

func (s *server) judge(ctx context.Context, bodies [][]byte) ([]api.Preview, error) {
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
	return look(ctx, s, func(at *snapshot) ([]api.Preview, error) {
		if at.state.Network == "" {
			return nil, refuse(http.StatusServiceUnavailable, "The index has not reached a node yet, so it knows no chain to judge by.")
		}
		verdicts, err := indexer.Preview(at.view, readable, at.now)
		for i := 0; err == nil && i < len(verdicts); i++ {
			previews[places[i]], err = at.previewOf(*verdicts[i])
		}
		return previews, err
	})
}

func (at *snapshot) previewOf(verdict store.Verdict) (preview api.Preview, err error) {
	preview = api.Preview{Verdict: verdictOf(verdict), Scope: "chain", Warning: at.info("").Caveat()}
	if verdict.Status == store.Duplicate && verdict.Original.Height() < at.state.Next() {
		preview.Original, err = at.inscriptionID(verdict.Original)
	}
	return preview, err
}
