package explorer

import (
	"io"
	"sync/atomic"
)

const (
	budgetBytes = 64 << 20
	// freeBytes of each body are not counted, so that large ones cannot crowd out the usual ones.
	freeBytes = 128 << 10
)

// A budget bounds the bytes of the bodies that are under way.
type budget struct {
	used atomic.Int64
}

// A charge is one body's part of a budget.
type charge struct {
	budget *budget
	size   int64
}

// add counts more of the body, unless that does not fit.
func (c *charge) add(bytes int) bool {
	cost := max(c.size+int64(bytes)-freeBytes, 0) - c.cost()
	if cost > 0 && c.budget.used.Add(cost) > budgetBytes {
		c.budget.used.Add(-cost)
		return false
	}
	c.size += int64(bytes)
	return true
}

func (c *charge) cost() int64 {
	return max(c.size-freeBytes, 0)
}

func (c *charge) release() {
	c.budget.used.Add(-c.cost())
}

// A chargedBody is charged as it arrives, so that merely announcing a large one takes nothing.
type chargedBody struct {
	io.ReadCloser
	charge
	refused bool
}

func (b *chargedBody) Read(into []byte) (int, error) {
	n, err := b.ReadCloser.Read(into)
	if !b.add(n) {
		b.refused = true
		return 0, errNoMemory
	}
	return n, err
}
