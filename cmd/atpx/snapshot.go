package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/atpx-project/atpx/internal/api/snapshot"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

type snapshotCommand struct {
	databaseFlag
	Out string `short:"o" required:"" placeholder:"FILE" help:"File to write, or - for standard output. It replaces only an older snapshot."`
}

func (snapshotCommand) Help() string {
	return "A snapshot holds the block headers, and each document with its proof. It holds no verdict and no credential. " +
		"It is safe while atpx runs, and --from-snapshot fills another index from it.\n\nExample:\n\n\tatpx snapshot --db index.db --out atpx.snapshot"
}

func (cmd snapshotCommand) Run(ctx context.Context, c *console) error {
	db, err := cmd.openDatabase(ctx, c, store.OpenExisting)
	if err != nil {
		return err
	}
	defer db.Close()
	export, err := query.New(db, credentials.WithoutTrust(db), programVersion(), time.Now).ExportOwnChain(ctx)
	if err != nil {
		return err
	}
	if export.HasWithheld {
		c.say("Warning: this snapshot holds the content that you withhold, and an index filled from it will show that.")
	}
	write := func(w io.Writer) error { return export.Write(ctx, w) }
	switch {
	case cmd.Out != "-":
		if err = checkReplaceable(cmd.Out); err == nil {
			err = userfile.ReplaceWith(cmd.Out, write, 0o644)
		}
	case isTerminal(os.Stdout):
		err = errors.New("a snapshot is binary; send it to a file or a pipe")
	default:
		err, c.stdout = write(c.stdout), c.stderr
	}
	if err != nil {
		return err
	}
	return c.describeIndex(export.Info)
}

// checkReplaceable lets a scheduled job write over its last snapshot, and no slip over a database.
func checkReplaceable(path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if info.Mode().IsRegular() {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		start, err := io.ReadAll(io.LimitReader(file, int64(len(snapshot.Magic))))
		if err != nil || len(start) == 0 || string(start) == snapshot.Magic {
			return err
		}
	}
	return fmt.Errorf("%s exists and is not a snapshot; choose another name", path)
}
