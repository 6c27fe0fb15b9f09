package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/pressly/goose/v3"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

const versionTable = "atpx_schema"

func (s *Store) migrate(ctx context.Context) error {
	migrations, err := s.migrations()
	if err != nil {
		return err
	}
	// Most starts find nothing to do, and those need no right to write.
	if pending, err := s.checkVersion(ctx, len(migrations)); err != nil || !pending {
		return err
	}
	dialect := goose.DialectSQLite3
	if server, ok := s.engine.(postgres); ok {
		dialect = goose.DialectPostgres
		if err := server.checkMayCreate(ctx, s.writers); err != nil {
			return err
		}
	}
	held, err := s.engine.tryLock(ctx, s.writers, schemaLock)
	for errors.Is(err, ErrLocked) {
		select {
		case <-time.After(20 * time.Millisecond):
			held, err = s.engine.tryLock(ctx, s.writers, schemaLock)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if err != nil {
		return err
	}
	defer held.release()

	provider, err := goose.NewProvider(dialect, s.writers, nil, goose.WithTableName(versionTable), goose.WithGoMigrations(migrations...))
	if err == nil {
		_, err = provider.Up(ctx)
	}
	return err
}

// migrations numbers the files from 1, in the order of their names.
func (s *Store) migrations() ([]*goose.Migration, error) {
	names, err := fs.Glob(migrationFiles, "migrations/*.sql")
	var migrations []*goose.Migration
	for i, name := range names {
		up := func(ctx context.Context, tx *sql.Tx) error {
			statements, err := migrationFiles.ReadFile(name)
			if err == nil {
				_, err = tx.ExecContext(ctx, s.engine.rewrite(string(statements)))
			}
			if err == nil && strings.HasSuffix(name, "_texts.sql") {
				err = fillTexts(&View{ctx: ctx, statementCtx: ctx, conn: tx, engine: s.engine})
			}
			return err
		}
		migrations = append(migrations, goose.NewGoMigration(int64(i+1), &goose.GoFunc{RunTx: up}, nil))
	}
	return migrations, err
}

// checkVersion refuses another program's database, or a newer schema.
func (s *Store) checkVersion(ctx context.Context, latest int) (pending bool, err error) {
	tables, err := Read(ctx, s, s.engine.tables)
	switch {
	case err != nil:
		return false, err
	case len(tables) == 0:
		return true, nil
	case !slices.Contains(tables, versionTable):
		return false, fmt.Errorf("it holds another program's tables, such as %.40q; give atpx an empty database", tables[0])
	}
	var version int
	if err := s.readers.QueryRowContext(ctx, `SELECT coalesce(max(version_id), 0) FROM `+versionTable).Scan(&version); err != nil {
		return false, err
	}
	if version > latest {
		return false, fmt.Errorf("a newer atpx wrote it (schema %d, and this one reads up to %d); upgrade atpx", version, latest)
	}
	return version < latest, nil
}
