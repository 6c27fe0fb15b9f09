package store

import (
	"fmt"
	"slices"
	"strings"
)

// A queue is the changes to one table that wait for a flush, in order.
type queue struct {
	values []any // of the rows to insert, joined
	closes []pendingClose
	// inserted counts the rows of all flushes, and analyzed is what it was at the last ANALYZE.
	inserted, analyzed int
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
	q.values = append(q.values, values...)
}

// open queues a conclusion that holds from the current height.
func (l *Ledger) open(t *table, values ...any) {
	q := l.queue(t)
	q.values = append(append(q.values, values...), int64(l.height))
}

// close queues the end, at the current height, of the open rows with a key.
func (l *Ledger) close(t *table, key ...any) {
	q := l.queue(t)
	q.closes = append(q.closes, pendingClose{after: len(q.values), args: append([]any{int64(l.height)}, key...)})
}

func (q *queue) flush(v *View, t *table) error {
	if len(q.values)+len(q.closes) == 0 {
		return nil
	}
	columns := strings.Split(t.columns, ", ")
	if slices.Contains(conclusions, t) {
		columns = append(columns, "since")
	}
	done := 0
	for _, c := range q.closes {
		if err := v.insert(t.name, columns, q.values[done:c.after]); err != nil {
			return err
		}
		if err := v.exec(`UPDATE `+t.name+` SET until = $1 WHERE until IS NULL AND `+t.key, c.args...); err != nil {
			return err
		}
		done = c.after
	}
	if err := v.insert(t.name, columns, q.values[done:]); err != nil {
		return err
	}
	q.inserted += len(q.values) / len(columns)
	return q.analyze(v, t)
}

// analyze has PostgreSQL plan again for a table that may have grown fourfold. Autovacuum comes
// too late for a sync, and cannot see into an import, so look-ups would scan whole tables.
func (q *queue) analyze(v *View, t *table) error {
	if !v.isPostgres() || q.inserted < 4*max(q.analyzed, 64) {
		return nil
	}
	q.analyzed = q.inserted
	return v.exec(`SET LOCAL default_statistics_target = 5; ANALYZE (SKIP_LOCKED) ` + t.name)
}

// reset keeps the capacity for the next batch.
func (q *queue) reset() {
	clear(q.values)
	q.values, q.closes = q.values[:0], nil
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
