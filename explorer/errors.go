package explorer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/printable"
)

// errorCode is a status in words, such as "not_found".
func errorCode(status int) string {
	return strings.ReplaceAll(strings.ToLower(http.StatusText(status)), " ", "_")
}

func refuse(status int, format string, args ...any) *api.Error {
	return &api.Error{Status: status, Detail: api.ErrorDetail{Code: errorCode(status), Message: fmt.Sprintf(format, args...)}}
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
	query.Unproven:       http.StatusUnauthorized,
	query.Forbidden:      http.StatusForbidden,
	query.NotFound:       http.StatusNotFound,
	query.TooManyClaims:  http.StatusConflict,
	query.Outdated:       http.StatusConflict,
	query.Deleted:        http.StatusGone,
	query.Withheld:       http.StatusUnavailableForLegalReasons,
	query.Busy:           http.StatusServiceUnavailable,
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
	if store.IsUnreachable(err) {
		s.Log.Debug("a request failed", "error", err) // Background work warns of the outage, once.
		return refuse(http.StatusServiceUnavailable, "The index cannot reach its database. Try again.")
	}
	s.Log.Error("a request failed", "error", err)
	return refuse(http.StatusInternalServerError, "The index could not answer. The operator's log has the cause.")
}

func writeError(w http.ResponseWriter, refusal *api.Error) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(refusal.Status)
	_ = json.NewEncoder(w).Encode(refusal) // The client has gone.
}

// rewriteHumaErrors gives huma's own refusals the API's shape. Its hook for
// that, huma.NewError, would change every other API in the process too.
func rewriteHumaErrors(config *huma.Config) {
	config.Components.Schemas.RegisterTypeAlias(reflect.TypeFor[huma.ErrorModel](), reflect.TypeFor[api.Error]())
	config.Transformers = append(config.Transformers, func(ctx huma.Context, _ string, body any) (any, error) {
		problem, ok := body.(*huma.ErrorModel)
		if !ok {
			return body, nil
		}
		status, message := problem.Status, problem.Detail
		for _, detail := range problem.Errors[:min(len(problem.Errors), 3)] {
			if detail != nil && detail.Location != "" { // Its value is left out: it can be large, or secret.
				message += fmt.Sprintf("; %s: %s", detail.Location, detail.Message)
			}
		}
		if status == http.StatusUnprocessableEntity {
			status = http.StatusBadRequest
		}
		ctx.SetHeader("Content-Type", "application/json")
		ctx.SetStatus(status) // huma then sets its own, which statusRecorder drops.
		return refuse(status, "%s", printable.Short(message, 500)), nil
	})
}
