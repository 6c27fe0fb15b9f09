package credentials_test

import (
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/store"
)

func TestBadNewsOutlivesAFlood(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := newAgent()
		own, earlier := madeup.DIDKey(a.Key.Public()), start.Add(-time.Hour)
		blocked := proof(own, 0, start)
		must(w.submit(blocked))
		must(w.submit(proof(subject, 0, start)))
		w.check(w.db.UpdateCredentials(t.Context(), func(writer *store.CredentialWriter) error { return writer.DropUnlinked(1, w.now) }))
		w.expectStored(false, blocked)

		w.mine(w.identity(a))
		for _, at := range []time.Time{earlier, start} {
			_, err := w.submit(proof(own, 2, at))
			expectRefusal(t, err, credentials.Deleted)
		}
		w.expect(a, "")

		// Nothing else is kept out: another subject, the bad news itself, or later good news.
		for _, document := range []fields{proof(subject+"2", 2, earlier), blocked, proof(own, 2, start.Add(time.Second))} {
			must(w.submit(document))
		}
		w.expect(a, "proven+ proven")
	})
}

func TestBadNewsOutlivesItsEnvelope(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		file, a := cast.TrustFile(), newAgent()
		file.In("atep")["max_age_hours"] = 24 * 30
		w.trust(file)
		demoted := cast.Exchange.Sign(with(cast.Exchange.Envelope(passport("account", a, 1, start), start), "expires_at", start.Add(time.Hour)))
		must(w.submit(demoted))
		w.after(8 * day)
		w.expectStored(false, demoted)

		_, err := w.submit(passport("account", a, 50, start.Add(-time.Hour)))
		expectRefusal(t, err, credentials.Deleted)
	})
}
