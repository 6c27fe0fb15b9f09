package explorer

import (
	"context"
	"net/http"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/explorer/internal/reveal"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

func (s *server) addVerifyRoutes() {
	one := operation("POST /verify", "verify", "The verdict that a document, in JSON or CBOR, would get if it were mined next")
	one.RequestBody = &huma.RequestBody{Content: map[string]*huma.MediaType{"application/json": {}, "application/cbor": {}}}
	handle(s, one, func(ctx context.Context, in *struct{ RawBody []byte }) (api.Preview, error) {
		previews, err := s.index.Preview(ctx, in.RawBody)
		if err != nil {
			return api.Preview{}, err
		}
		return previews[0], nil
	})
	handle(s, operation("POST /verify/batch", "verify-batch", "The same for documents that are mined in order, in one transaction"),
		func(ctx context.Context, in *struct{ Body api.Batch }) (api.List[api.Preview], error) {
			previews, err := s.index.Preview(ctx, in.Body.Documents...)
			return api.List[api.Preview]{Items: previews}, err
		})
	handle(s, operation("POST /build", "build", "The commit address, amount and reveal PSBT for a document, under the caller's own key"),
		func(ctx context.Context, in *struct{ Body api.BuildRequest }) (api.Build, error) {
			return s.build(ctx, api.DocumentBytes(in.Body.Document), in.Body)
		})
}

// build serves both the route and the form. It reads the document from body, not from the request.
func (s *server) build(ctx context.Context, body []byte, request api.BuildRequest) (api.Build, error) {
	previews, err := s.index.Preview(ctx, body)
	if err != nil {
		return api.Build{}, err
	}
	verdict := previews[0]
	document, err := userfile.Document(body)
	// One who has paid needs the PSBT, whatever has become of the document since.
	if err != nil || verdict.IsFutile() && request.Outpoint == "" {
		return api.Build{}, refuse(http.StatusUnprocessableEntity, "The document would be %s: %s", verdict.Status, verdict.Message)
	}
	params, err := query.WithSnapshot(ctx, s.index, func(at *query.Snapshot) (*chaincfg.Params, error) { return network.Find(at.State.Network) })
	if err != nil {
		return api.Build{}, err
	}
	build, err := reveal.Build(params, document, request)
	if err != nil {
		return api.Build{}, badRequest("Nothing was built: %v.", err)
	}
	build.Verdict = verdict
	return build, nil
}
