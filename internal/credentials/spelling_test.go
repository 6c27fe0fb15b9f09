package credentials_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
)

func TestPassportSignedAsWrittenStaysValidOnceStored(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(1)[0]
		draft := cast.Market.Envelope(cast.Market.Passport("é&", a.Key.Public(), 60, 0, start), start)
		body := strings.NewReplacer(`"success_rate":1`, `"success_rate":1.0`, "é", `\u00e9`).Replace(string(draft.JSON()))
		sent := fmt.Appendf(nil, `{"signature": %s, %s`, cast.Market.EnvelopeSignature([]byte(body)).JSON(), body[1:])

		submission := must(api.ParseSubmission(must(api.Submission{Credential: sent}.Encode())))
		must(w.Submit(t.Context(), submission))
		w.Service = w.replica()
		w.expect(a, "proven+")
	})
}
