package store

import (
	"database/sql"
	"errors"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

// A statement is SQL with its arguments, and what to do with each of its rows.
type statement struct {
	sql   string
	args  []any
	visit func(scan func(...any) error) error
}

// into returns a statement that scans its one row, if it has one, into fields.
func into(fields []any, query string, args ...any) statement {
	return statement{query, args, func(scan func(...any) error) error { return scan(fields...) }}
}

// forEach returns a statement that scans every row into a new T, whose columns fields lists, and visits it.
func forEach[T any](fields func(*T) []any, visit func(T) error, query string, args ...any) statement {
	return statement{query, args, func(scan func(...any) error) error {
		var row T
		if err := scan(fields(&row)...); err != nil {
			return err
		}
		return visit(row)
	}}
}

// appendTo is a visit that gathers the rows.
func appendTo[T any](list *[]T) func(T) error {
	return func(row T) error {
		*list = append(*list, row)
		return nil
	}
}

// query runs statements in order, up to the first error. On PostgreSQL they share one round trip.
func (v *View) query(statements ...statement) error {
	if err := v.beginDeferred(); err != nil {
		return err
	}
	v.statementMu.RLock()
	defer v.statementMu.RUnlock()
	if err := v.ctx.Err(); err != nil {
		return err
	}
	if conn, ok := v.conn.(*sql.Conn); ok && len(statements) > 1 && v.isPostgres() {
		return conn.Raw(func(raw any) error { return v.pipeline(raw.(*stdlib.Conn).Conn(), statements) })
	}
	for _, s := range statements {
		if err := v.queryOne(s); err != nil {
			return err
		}
	}
	return nil
}

func (v *View) queryOne(s statement) error {
	rows, err := v.conn.QueryContext(v.statementCtx, v.engine.rewrite(s.sql), s.args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	if err := s.visitAll(rows.Next, rows.Scan); err != nil {
		return err
	}
	return rows.Err()
}

func (v *View) pipeline(conn *pgx.Conn, statements []statement) error {
	var batch pgx.Batch
	for _, s := range statements {
		batch.Queue(s.sql, s.args...).Query(func(rows pgx.Rows) error { return s.visitAll(rows.Next, rows.Scan) })
	}
	return conn.SendBatch(v.statementCtx, &batch).Close()
}

// errStopScan ends a statement's visits early, without an error.
var errStopScan = errors.New("enough rows")

func (s statement) visitAll(next func() bool, scan func(...any) error) error {
	for next() {
		if err := s.visit(scan); errors.Is(err, errStopScan) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}
