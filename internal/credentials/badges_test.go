package credentials_test

import (
	"strings"
	"testing"
	"time"
)

func TestBadgeThatExpiresWhileStored(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		draft := cast.Exchange.Passport("account", newAgent().Key.Public(), 200, 0, start)
		draft["badges"] = []fields{
			{"badge_type": "later", "expires_at": start.Add(3 * time.Hour)},
			{"badge_type": "trusted_review", "expires_at": start.Add(time.Hour)},
			{"badge_type": "lasting"},
		}
		document := cast.Exchange.Sign(draft)
		must(w.submit(document))
		for _, badges := range []int{3, 2, 1} {
			got := must(w.read(document))
			warned := strings.Contains(strings.Join(got.Warnings, " "), "trusted_review, which has expired")
			if len(got.ATEP.Badges) != badges || warned != (badges < 3) {
				t.Errorf("after %s: badges %v, warnings %q", w.now.Sub(start), got.ATEP.Badges, got.Warnings)
			}
			w.after(2 * time.Hour)
		}
	})
}
