package query

import (
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
)

func TestACacheStaysWithinItsBytes(t *testing.T) {
	var c cache[int, []api.Document]
	const each = 1 << 20
	holding := func(size int) entry[[]api.Document] {
		return entry[[]api.Document]{value: []api.Document{{Publication: &api.Publication{Text: strings.Repeat("a", size)}}}}
	}
	for i := range 200 {
		c.put(i/2, holding(each))
		if _, kept := c.get(i / 2); !kept {
			t.Fatalf("entry %d is not kept", i/2)
		}
	}
	if want := cacheBytes/each - 1; len(c.entries) != want {
		t.Errorf("%d entries are kept, want %d", len(c.entries), want)
	}
	c.put(-1, holding(maxEntryBytes))
	if _, kept := c.get(-1); kept {
		t.Error("a huge entry pushed out the others")
	}
}
