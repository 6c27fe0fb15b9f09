package explorer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/internal/text/printable"
)

// huma takes the shape of its own refusals, and of their description, from this variable alone.
func init() {
	huma.NewError = func(status int, message string, causes ...error) huma.StatusError {
		for _, cause := range causes[:min(len(causes), 3)] {
			// A detail's value is left out: it can be large, or secret.
			if detail, ok := errors.AsType[*huma.ErrorDetail](cause); ok {
				message += fmt.Sprintf("; %s: %s", detail.Location, detail.Message)
			}
		}
		if status == http.StatusUnprocessableEntity {
			status = http.StatusBadRequest
		}
		return refuse(status, "%s", printable.Short(message, 500))
	}
}

// refuse returns an error whose code is its status in words, such as "not_found".
func refuse(status int, format string, args ...any) *api.Error {
	code := strings.ReplaceAll(strings.ToLower(http.StatusText(status)), " ", "_")
	return &api.Error{Status: status, Detail: api.ErrorDetail{Code: code, Message: fmt.Sprintf(format, args...)}}
}

func badRequest(format string, args ...any) *api.Error {
	return refuse(http.StatusBadRequest, format, args...)
}

func notFound(format string, args ...any) *api.Error {
	return refuse(http.StatusNotFound, format, args...)
}

var refusalStatuses = map[query.Reason]int{
	query.Malformed:      http.StatusBadRequest,
	query.ViewerRequired: http.StatusBadRequest,
	query.Forbidden:      http.StatusForbidden,
	query.NotFound:       http.StatusNotFound,
	query.TooManyClaims:  http.StatusConflict,
	query.Deleted:        http.StatusGone,
	query.NotReady:       http.StatusServiceUnavailable,
}

// explain turns any error into one that a client may see. The cause of a failure goes only to the log.
func (s *server) explain(err error) *api.Error {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		return refusal
	}
	if refusal, ok := errors.AsType[*query.Refusal](err); ok {
		reply := refuse(refusalStatuses[refusal.Reason], "%s", refusal.Message)
		if refusal.Reason == query.ViewerRequired {
			reply.Detail.Code = api.CodeViewerRequired
		}
		return reply
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		return refuse(http.StatusServiceUnavailable, "The answer took too long. Try again.")
	}
	s.Log.Error("a request failed", "error", err)
	return refuse(http.StatusInternalServerError, "The index could not answer. The operator's log has the cause.")
}

func writeError(w http.ResponseWriter, refusal *api.Error) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(refusal.Status)
	_ = json.NewEncoder(w).Encode(refusal) // The client has gone.
}
