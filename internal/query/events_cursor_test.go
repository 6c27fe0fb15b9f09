package query

import (
	"testing"

	"github.com/atpx-project/atpx/internal/store"
)

// FuzzCursor checks that every place has one ID, and that an ID with a wrong character names none.
func FuzzCursor(f *testing.F) {
	f.Add(uint32(0), int64(0), int64(blockStep), uint(3), byte('B'), "7")
	f.Add(uint32(900_001), int64(-5), int64(agentSteps+9), uint(31), byte('\n'), beforeAll.String()+"\n")
	f.Fuzz(func(t *testing.T, next uint32, mark, step int64, place uint, wrong byte, text string) {
		c := cursor{int(next) - 1, store.Mark(mark), step}
		id := []byte(c.String())
		if got := parseCursor(string(id)); got != c {
			t.Errorf("%v came back as %v", c, got)
		}
		id[place%uint(len(id))] = wrong
		if got := parseCursor(string(id)); string(id) != c.String() && got != lost {
			t.Errorf("the garbled %q is %v", id, got)
		}
		if got := parseCursor(text); got != lost && got.String() != text {
			t.Errorf("%q is a second ID of %v", text, got)
		}
	})
}
