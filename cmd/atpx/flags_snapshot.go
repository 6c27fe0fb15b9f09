package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"strings"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
)

// snapshotFlags name the snapshot from which an empty index is filled.
type snapshotFlags struct {
	FromSnapshot string `group:"Snapshot" placeholder:"FILE|URL" help:"Fill an empty index from a snapshot, or from an explorer's. It can forge no document, but can leave one out. An index that has blocks just carries on."`
	ExpectDigest string `group:"Snapshot" placeholder:"HEX" help:"Refuse the snapshot unless it gives this digest at the last block taken from it. Get that from a second explorer."`
}

// configure opens nothing, as later starts must do without the snapshot.
func (f snapshotFlags) configure(ix *indexer.Indexer) (err error) {
	if f.ExpectDigest != "" {
		if ix.ExpectDigest, err = hex.DecodeString(f.ExpectDigest); err != nil || len(ix.ExpectDigest) != sha256.Size {
			return errors.New("--expect-digest takes 64 hex digits: the digest in a second explorer's /api/v1/info")
		}
		if f.FromSnapshot == "" {
			return errors.New("--expect-digest checks a snapshot; pass --from-snapshot too")
		}
	}
	if f.FromSnapshot != "" {
		ix.Snapshot = func(ctx context.Context) (io.ReadCloser, error) {
			file, err := openSnapshot(ctx, f.FromSnapshot)
			if err != nil {
				return nil, fmt.Errorf("--from-snapshot: %w", err)
			}
			return file, nil
		}
	}
	return nil
}

func openSnapshot(ctx context.Context, location string) (io.ReadCloser, error) {
	if location == "-" {
		return interruptible(ctx, os.Stdin), nil
	}
	if !strings.Contains(location, "://") {
		file, err := os.Open(location)
		if err != nil {
			return nil, err
		}
		return interruptible(ctx, file), nil
	}
	address := strings.TrimSuffix(strings.TrimRight(strings.TrimSpace(location), "/"), api.Prefix+"/snapshot")
	explorer, err := api.NewClient(address)
	if err != nil {
		return nil, err
	}
	body, err := explorer.Snapshot(ctx)
	if failure, ok := errors.AsType[*url.Error](err); ok { // The client's own message names --explorer.
		return nil, fmt.Errorf("the explorer is not answering: %w", failure)
	} else if api.IsNotFound(err) {
		return nil, errors.New("that explorer has no snapshot at this address; it may run an older atpx")
	} else if _, refused := errors.AsType[*api.Error](err); refused {
		return nil, fmt.Errorf("the explorer says %.500q", err.Error())
	}
	return body, err
}

// interruptible reads a file to its end and closes it. A read that waits for a stalled pipe
// ends with ctx or with Close, which one of the file itself would not.
func interruptible(ctx context.Context, file *os.File) io.ReadCloser {
	reader, writer := io.Pipe()
	stop := context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		defer file.Close()
		_, err := io.Copy(writer, file)
		writer.CloseWithError(err)
	}()
	return reader
}
