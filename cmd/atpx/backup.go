package main

import (
	"context"

	"github.com/atpx-project/atpx/internal/store"
)

type backupCommand struct {
	databaseFlag
	Target string `arg:"" help:"A new SQLite file, or the postgres:// URL of an empty database."`
}

func (backupCommand) Help() string {
	return "It is safe while atpx runs. The copy is a database like any other, so the same command restores it, " +
		"or moves an index between SQLite and PostgreSQL.\n\nExample:\n\n\tatpx backup --db index.db backup.db"
}

func (cmd backupCommand) Run(ctx context.Context, c *console) error {
	db, err := cmd.openDatabase(ctx, c, store.OpenExisting)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := db.CopyTo(ctx, cmd.Target); err != nil {
		return err
	}
	copied, err := store.OpenExisting(ctx, cmd.Target)
	if err != nil {
		return err
	}
	defer copied.Close()
	return c.summarize(ctx, copied)
}
