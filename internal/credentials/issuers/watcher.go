package issuers

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/verify/atx"
)

const pollInterval = time.Second

// Config sets up a Watcher. Every field is optional.
type Config struct {
	// Path names the trust file, whose changes take effect as they are saved.
	Path string
	// File is the trust when there is no Path. With neither, nobody is trusted.
	File *trustfile.File
	// Storage may be nil, and then transparency logs are not audited.
	Storage Storage
	Log     *slog.Logger
	Now     func() time.Time
	Timeout time.Duration // of one fetch
}

// Storage is a Watcher's persistent state, shared by all processes on one database.
type Storage interface {
	// FetchedCopy returns the last good answer from a URL, or nil.
	FetchedCopy(ctx context.Context, url string) ([]byte, error)
	SaveFetchedCopy(ctx context.Context, url string, body []byte) error

	// SaveRevocations adds to what an authority has revoked: names, with their reasons.
	SaveRevocations(ctx context.Context, authority string, revoked map[string]string) error
	// Revocations returns, by authority, those stored after a cursor, and the
	// cursor for the next call. The first cursor is 0.
	Revocations(ctx context.Context, after int64) (revoked map[string]map[string]string, cursor int64, err error)

	// TreeHead returns size 0 for an authority of which none is kept.
	TreeHead(ctx context.Context, authority string) (size uint64, root []byte, alarm string, err error)
	// AdvanceTreeHead does nothing unless the kept head still has the size from.
	AdvanceTreeHead(ctx context.Context, authority string, from, size uint64, root []byte) error
	RaiseLogAlarm(ctx context.Context, authority, alarm string) error
}

// Watcher follows the trust file and the URLs in it. It is safe for concurrent
// use, and its Trust never waits for the network.
type Watcher struct {
	path    string
	storage Storage
	log     *slog.Logger
	now     func() time.Time
	fetcher fetcher

	trust       atomic.Pointer[Trust]
	refreshing  sync.Mutex // held for a round of fetches
	revocations revocationSync

	mu       sync.Mutex // guards what follows, and changes to trust
	fileInfo fs.FileInfo
	fileData []byte
	fileErr  error
	sources  map[sourceName]*sourceState
	// observedHeads has, by authority, the tree heads from inclusion proofs that are yet to be checked.
	observedHeads map[string][]atx.TreeHead
	warned        []string
}

// NewWatcher reads the trust file and the stored revocations. It fetches nothing
// before Run or Refresh.
func NewWatcher(config Config) (*Watcher, error) {
	w := &Watcher{
		path: config.Path, storage: config.Storage, now: config.Now,
		log:     cmp.Or(config.Log, slog.New(slog.DiscardHandler)),
		fetcher: newFetcher(cmp.Or(config.Timeout, defaultTimeout)),
		sources: map[sourceName]*sourceState{}, observedHeads: map[string][]atx.TreeHead{},
	}
	if w.now == nil {
		w.now = time.Now
	}
	w.trust.Store(Offline(cmp.Or(config.File, trustfile.Empty())))
	if w.path == "" && config.File == nil {
		return w, nil
	}
	if w.path != "" {
		if _, err := w.loadFile(); err != nil {
			return nil, fmt.Errorf("trust file %s: %w", w.path, err)
		}
		if !w.fileInfo.Mode().IsRegular() {
			w.path = "" // A pipe can be read only once.
		}
	}
	if err := w.syncRevocations(context.Background()); err != nil {
		return nil, err
	}
	return w, nil
}

// Trust returns the current trust: the same pointer until something changes.
func (w *Watcher) Trust() *Trust {
	w.followFile(false)
	return w.trust.Load()
}

// Run keeps the trust current until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		w.followFile(true)
		w.Refresh(ctx)
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// followFile takes in a changed file. Unless thorough, it reads only one that
// was replaced, or whose size or time has changed.
func (w *Watcher) followFile(thorough bool) {
	if w.path == "" {
		return
	}
	info, statErr := os.Stat(w.path)
	w.mu.Lock()
	defer w.mu.Unlock()
	if !thorough && statErr == nil && os.SameFile(info, w.fileInfo) && info.ModTime().Equal(w.fileInfo.ModTime()) && info.Size() == w.fileInfo.Size() {
		return
	}
	changed, err := w.loadFile()
	switch {
	case err != nil && (w.fileErr == nil || w.fileErr.Error() != err.Error()):
		w.log.Error("the trust file cannot be used, so the last good one stays in force", "path", w.path, "error", err)
	case changed:
		w.log.Info("the trust file changed", "path", w.path)
	}
	w.fileErr = err
}

func (w *Watcher) loadFile() (changed bool, err error) {
	info, statErr := os.Stat(w.path)
	data, readErr := os.ReadFile(w.path)
	if failure, ok := errors.AsType[*fs.PathError](cmp.Or(statErr, readErr)); ok {
		return false, failure.Err // Without the path, as this is shown in public.
	}
	w.fileInfo = info
	if w.fileData != nil && bytes.Equal(data, w.fileData) {
		return false, nil
	}
	file, err := trustfile.Parse(data)
	if err != nil {
		return false, err
	}
	w.fileData = data

	old := w.trust.Load()
	kept := old.fetched
	kept.keysVersion++
	if !sameRegistry(old.file, file) {
		kept.registry = nil
	}
	w.trust.Store(newTrust(file, kept))
	for _, state := range w.sources {
		state.due = time.Time{} // The new file may accept what the old one refused.
	}
	return true, nil
}

func sameRegistry(a, b *trustfile.File) bool {
	x, y := a.ATB.Registry, b.ATB.Registry
	return x != nil && y != nil && x.URL == y.URL && x.Root.ID() == y.Root.ID()
}

// update publishes a new Trust. change gets copies of the maps, and may modify them.
func (w *Watcher) update(change func(file *trustfile.File, f *fetched)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	old := w.trust.Load()
	f := old.fetched
	f.hubKeys, f.authorities, f.revoked = cloned(f.hubKeys), cloned(f.authorities), cloned(f.revoked)
	change(old.file, &f)
	w.trust.Store(newTrust(old.file, f))
}

// cloned is maps.Clone, but never nil.
func cloned[M ~map[K]V, K comparable, V any](m M) M {
	clone := make(M, len(m))
	maps.Copy(clone, m)
	return clone
}
