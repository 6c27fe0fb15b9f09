package explorer

import (
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/verify/httpsig"
)

// NewGate returns a gate by itself, with room for only so many nonces.
func NewGate(config Config, maxNonces int) http.Handler {
	s := &server{Config: config, index: query.New(config.Store, config.Credentials, "", config.Now)}
	return &gate{server: s, op: describeGate(huma.DefaultConfig("", "").Components.Schemas), verifier: httpsig.Verifier{MaxNonces: maxNonces}}
}
