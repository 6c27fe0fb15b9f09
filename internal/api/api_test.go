package api_test

import (
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
)

func TestALateStartDoesNotHideThatAnIndexIsStale(t *testing.T) {
	caveat := api.Info{PartialHistory: true, Stale: true, Trouble: "The node is not answering."}.Caveat()
	for _, words := range []string{"starts late", "stale", "not answering"} {
		if !strings.Contains(caveat, words) {
			t.Errorf("%q lacks %q", caveat, words)
		}
	}
}
