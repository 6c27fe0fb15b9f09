package rules

import (
	"bytes"
	"context"
	"crypto/sha256"
	"runtime"
	"slices"
	"sync"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// decoded holds the results that need no chain state, and so can be computed ahead.
type decoded struct {
	document *atp.Document
	id       string
	digest   [sha256.Size]byte
	err      error

	// The signatures were checked with these keys, unless they are nil.
	guessed   []keys.Public
	verified  atp.Verified
	verifyErr error
}

func decode(inscribed *store.Inscription) *decoded {
	document, err := inscribed.Decode()
	if err != nil {
		return &decoded{err: err}
	}
	return &decoded{document: document, id: document.ID(), digest: document.Digest()}
}

// verify reuses the early check only if it was made with exactly these keys.
func (r *decoded) verify(signers []keys.Public) (atp.Verified, error) {
	same := func(a, b keys.Public) bool { return a.Type() == b.Type() && bytes.Equal(a.Bytes(), b.Bytes()) }
	if r.guessed != nil && slices.EqualFunc(r.guessed, signers, same) {
		return r.verified, r.verifyErr
	}
	return r.document.Verify(signers...)
}

// A Pending is a document that awaits its first verdict.
type Pending struct {
	*store.Inscription
	once    sync.Once
	decoded *decoded
	taken   chan struct{}
}

// NewPending prepares inscriptions for [ReadAhead] and [Judge.Block].
func NewPending(inscribed []store.Inscription) []*Pending {
	pending := make([]*Pending, len(inscribed))
	for i := range inscribed {
		pending[i] = &Pending{Inscription: &inscribed[i], taken: make(chan struct{})}
	}
	return pending
}

func (p *Pending) prepare(keyring *Keyring) {
	p.once.Do(func() {
		r := decode(p.Inscription)
		if r.err == nil {
			keyring.learn(r.document)
			if r.guessed = keyring.guessSigners(r.document); r.guessed != nil {
				r.verified, r.verifyErr = r.document.Verify(r.guessed...)
			}
		}
		p.decoded = r
	})
}

// take returns the decoded document, decoding it first if no worker has.
func (p *Pending) take(keyring *Keyring) *decoded {
	p.prepare(keyring)
	r := p.decoded
	p.decoded = nil
	close(p.taken)
	return r
}

// readAheadBytes bounds the documents that are read and not yet judged. A
// block of compressed documents can hold far more.
const readAheadBytes = 32 << 20

// estimateSize approximates the memory that a decoded document takes, in bytes.
func estimateSize(inscribed *store.Inscription) int {
	return 1024 + atp.MaxExpanded(inscribed.ContentEncoding, inscribed.Body)
}

// ReadAhead decodes documents and checks their signatures on all cores, ahead
// of a judge that gets them in the same order. It changes no verdict. It
// returns when blocks is closed or ctx ends.
func ReadAhead(ctx context.Context, keyring *Keyring, blocks <-chan []*Pending) {
	work := make(chan *Pending, 256)
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for p := range work {
				if ctx.Err() == nil {
					p.prepare(keyring)
					runtime.Gosched() // The judge sets the pace, and must not wait for a core after each database call.
				}
			}
		})
	}
	defer workers.Wait()
	defer close(work)

	var ahead []*Pending
	size := 0
	for block := range blocks {
		for _, p := range block {
			for ; size > readAheadBytes; ahead = ahead[1:] {
				select {
				case <-ahead[0].taken:
					size -= estimateSize(ahead[0].Inscription)
				case <-ctx.Done():
					return
				}
			}
			ahead, size = append(ahead, p), size+estimateSize(p.Inscription)
			work <- p
		}
	}
}
