package store

import (
	"fmt"
	"slices"
	"strings"
)

// A queue is the changes to one table that wait for a flush, in order.
type queue struct {
	width  int   // values in a row
	values []any // of the rows to insert, joined
	closes []pendingClose
}

// A pendingClose ends the open row with a key, once the rows before it are inserted.
type pendingClose struct {
	after int // len(values) when it was queued
	args  []any
}

func (l *Ledger) queue(t *table) *queue {
	if l.queues[t] == nil {
		l.queues[t] = new(queue)
	}
	return l.queues[t]
}

// insert queues a fact.
func (l *Ledger) insert(t *table, values ...any) {
	q := l.queue(t)
	q.width, q.values = len(values), append(q.values, values...)
}

// open queues a conclusion that holds from the current height.
func (l *Ledger) open(t *table, values ...any) {
	q := l.queue(t)
	q.width, q.values = len(values)+1, append(append(q.values, values...), int64(l.height))
}

// close queues the end, at the current height, of the open rows with a key.
func (l *Ledger) close(t *table, key ...any) {
	q := l.queue(t)
	q.closes = append(q.closes, pendingClose{after: len(q.values), args: append([]any{int64(l.height)}, key...)})
}

func (q *queue) flush(v *View, t *table) error {
	columns := t.columns
	if slices.Contains(conclusions, t) {
		columns += ", since"
	}
	insert := newInserter(v, t.name, columns, q.width)
	done := 0
	for _, c := range q.closes {
		if err := insert(q.values[done:c.after]); err != nil {
			return err
		}
		if err := v.exec(`UPDATE `+t.name+` SET until = $1 WHERE until IS NULL AND `+t.key, c.args...); err != nil {
			return err
		}
		done = c.after
	}
	return insert(q.values[done:])
}

// reset keeps the capacity for the next batch.
func (q *queue) reset() {
	clear(q.values)
	q.values, q.closes = q.values[:0], nil
}

// newInserter returns a function that inserts rows of width values each, given joined.
func newInserter(v *View, table, columns string, width int) func(values []any) error {
	statements := map[int]string{}
	return func(values []any) error {
		for len(values) > 0 {
			count := width * v.engine.rowsPerInsert()
			if len(values) < count {
				count = width
			}
			if statements[count] == "" {
				statements[count] = v.engine.rewrite(`INSERT INTO ` + table + ` (` + columns + `) VALUES ` + placeholders(count, width))
			}
			if _, err := v.execRewritten(statements[count], values[:count]...); err != nil {
				return fmt.Errorf("writing %s: %w", table, err)
			}
			values = values[count:]
		}
		return nil
	}
}

// placeholders returns "($1, $2), ($3, $4)" for a count of 4 and a width of 2.
func placeholders(count, width int) string {
	var list strings.Builder
	for i := range count {
		separator := ", "
		if i%width == 0 {
			separator = "), ("
		}
		fmt.Fprintf(&list, "%s$%d", separator, i+1)
	}
	return strings.TrimPrefix(list.String(), "), ") + ")"
}
