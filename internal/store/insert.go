package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

// bulkRows is how many rows it takes for going past database/sql to pay.
const bulkRows = 4

// insert adds rows to a table. Their values are given joined.
func (v *View) insert(table string, columns []string, values []any) (err error) {
	if len(values) == 0 {
		return nil
	}
	width := len(columns)
	statement := v.engine.rewrite(`INSERT INTO ` + table + ` (` + strings.Join(columns, ", ") + `) VALUES ` + placeholders(width, width))
	if conn, ok := v.conn.(*sql.Conn); ok && len(values) >= bulkRows*width {
		v.statementMu.RLock()
		defer v.statementMu.RUnlock()
		err = conn.Raw(func(raw any) error {
			if server, ok := raw.(*stdlib.Conn); ok {
				return copyRows(v.ctx, server.Conn(), table, columns, values)
			}
			return stepRows(v.ctx, raw.(driver.Conn), statement, width, values)
		})
	} else {
		for ; len(values) > 0 && err == nil; values = values[width:] {
			_, err = v.execRewritten(statement, values[:width]...)
		}
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", table, err)
	}
	return nil
}

func copyRows(ctx context.Context, conn *pgx.Conn, table string, columns []string, values []any) error {
	rows := slices.Collect(slices.Chunk(values, len(columns)))
	_, err := conn.CopyFrom(ctx, pgx.Identifier{table}, columns, pgx.CopyFromRows(rows))
	return err
}

// stepRows runs a statement for each row, since for several rows at once SQLite first copies
// each page that they change. It runs it as a query, for which the driver binds all values
// in one call to C.
func stepRows(ctx context.Context, conn driver.Conn, statement string, width int, values []any) error {
	prepared, err := conn.Prepare(statement)
	if err != nil {
		return err
	}
	defer prepared.Close()
	args, uncancelled := make([]driver.NamedValue, width), context.WithoutCancel(ctx)
	for row := range slices.Chunk(values, width) {
		for i, value := range row {
			args[i].Ordinal = i + 1
			if args[i].Value, err = driver.DefaultParameterConverter.ConvertValue(value); err != nil {
				return err
			}
		}
		result, err := prepared.(driver.StmtQueryContext).QueryContext(uncancelled, args)
		if err != nil {
			return err
		}
		if err := result.Next(nil); !errors.Is(err, io.EOF) {
			result.Close()
			return err
		}
		if err := result.Close(); err != nil {
			return err
		}
	}
	return ctx.Err()
}
