package explorer

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
)

func TestANewRouteIgnoresNoParameter(t *testing.T) {
	s := &server{mux: http.NewServeMux()}
	s.startAPI()
	type filters struct {
		Viewers []string `query:"viewer,explode"`
		api.Paging
	}
	for _, id := range []string{"new", "ranking"} {
		handle(s, operation("GET /"+id, id, ""), func(context.Context, *filters) (string, error) { return "answered", nil })
	}
	for target, want := range map[string]string{
		"/new?limit=1&viewer=a&viewer=b": "answered",
		"/new?viewr=a":                   `no parameter \"viewr\"; it takes viewer, limit, cursor`,
		"/new?Viewer=a":                  "no parameter",
		"/new?limit=1&limit=2":           "more than once",
		"/new?viewer=a;limit=1":          "cannot be read",
		"/new?viewer=%zz":                "cannot be read",
		"/ranking?viewr=a":               "answered",
	} {
		reply := httptest.NewRecorder()
		s.mux.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, api.Prefix+target, nil))
		if !strings.Contains(reply.Body.String(), want) || (reply.Code == http.StatusBadRequest) == (want == "answered") {
			t.Errorf("%s: status %d, %s", target, reply.Code, reply.Body)
		}
	}
}
