package explorer_test

import (
	"net/http"
	"testing"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/storetest"
)

func TestValidationErrorsAreRewrittenOnlyInTheExplorer(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	reply := w.send("GET", api.Prefix+"/blocks?limit=0", nil)
	w.expect("content type", reply.Result().Header.Get("Content-Type"), "application/json")
	w.expect("refusal", decodeReply[api.Error](w, reply, http.StatusBadRequest).Detail,
		api.ErrorDetail{Code: "bad_request", Message: "validation failed; query.limit: expected number >= 1"})
	w.expect("the status in another API", huma.Error422UnprocessableEntity("").GetStatus(), http.StatusUnprocessableEntity)
}
