package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/atpx-project/atpx/internal/text/userfile"
)

// CopyTo copies a snapshot of the whole database to a new file or an empty
// PostgreSQL database. The source may be in use. The target gets everything or nothing.
func (s *Store) CopyTo(ctx context.Context, location string) error {
	if !isPath(location) {
		return s.copyInto(ctx, location)
	}
	if _, err := os.Lstat(location); err == nil {
		return fmt.Errorf("%s exists; a copy never overwrites, so choose another name", location)
	}
	// Rename last, so that a partial copy is never mistaken for a complete one.
	tempDir, err := os.MkdirTemp(filepath.Dir(location), ".draft-*")
	if err != nil {
		return err
	}
	defer os.RemoveAll(tempDir)
	temp := filepath.Join(tempDir, "copy.db")
	if err := s.copyInto(ctx, temp); err != nil {
		return err
	}
	if _, err := os.Stat(temp + "-wal"); err == nil {
		return errors.New("the copy could not be made one file; check the free space")
	}
	return userfile.Publish(temp, location)
}

func (s *Store) copyInto(ctx context.Context, location string) (err error) {
	target, err := Open(ctx, location)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, target.Close()) }()
	tables, err := Read(ctx, target, target.engine.tables)
	if err != nil {
		return err
	}
	tables = slices.DeleteFunc(tables, func(name string) bool { return name == versionTable })
	return target.update(ctx, func(to *View) error {
		return s.View(ctx, func(from *View) error {
			for _, name := range tables {
				if _, err := first(to, column[int], `SELECT 1 FROM `+name+` LIMIT 1`); !errors.Is(err, ErrNotFound) {
					return errors.Join(err, fmt.Errorf("%s is not empty; copy into a new one", target.engine))
				}
				if err := copyTable(from, to, name); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// rowsPerCopy is small because a row can take megabytes.
const rowsPerCopy = 64

func copyTable(from, to *View, name string) error {
	rows, err := from.conn.QueryContext(from.statementCtx, `SELECT * FROM `+name)
	if err != nil {
		return err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	row, fields := make([]any, len(columns)), make([]any, len(columns))
	for i := range row {
		fields[i] = &row[i]
	}
	var values []any
	for rows.Next() {
		if err := rows.Scan(fields...); err != nil {
			return err
		}
		if values = append(values, row...); len(values) == rowsPerCopy*len(columns) {
			if err := to.insert(name, columns, values); err != nil {
				return err
			}
			values = values[:0]
		}
	}
	if err := rows.Err(); err != nil {
		return err
	}
	return to.insert(name, columns, values)
}
