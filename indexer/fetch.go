package indexer

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/indexer/internal/rules"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

// A block is what the index keeps of a fetched block. Most need only the first two fields.
type block struct {
	store.Block
	header wire.BlockHeader

	inscribed []store.Inscription
	pending   []*rules.Pending
	proof     inscription.BlockPart
	reveals   []inscription.TransactionPart
}

func newBlock(height int, hash chainhash.Hash) *block {
	return &block{Block: store.Block{Height: height, Hash: hash, Rules: rules.Version}}
}

// size is about what the block takes in memory.
func (b *block) size() int {
	size := 256 + 1024*len(b.inscribed) + len(b.proof.Coinbase)
	for _, reveal := range b.reveals {
		size += 2 * len(reveal.Transaction)
	}
	return size
}

func serializeHeader(header *wire.BlockHeader) []byte {
	raw := bytes.NewBuffer(make([]byte, 0, wire.MaxBlockHeaderPayload))
	_ = header.Serialize(raw) // A buffer takes every write.
	return raw.Bytes()
}

// hashesPerRequest is how many block hashes are asked for at once.
const hashesPerRequest = 200

// fetchAheadBytes is about what fetched blocks may hold while they wait. Most hold next to nothing.
const fetchAheadBytes = 16 << 20

// A fetch is one block on its way from the node.
type fetch struct {
	block *block
	err   error
	done  chan struct{}
}

// fetchBlocks passes the blocks of a range of heights to deliver, in order,
// until one fails. It fetches a few ahead, and no further while deliver waits.
func fetchBlocks(ctx context.Context, client node.Source, from, to int, deliver func(*block) error) error {
	ctx, cancel := context.WithCancel(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer cancel()

	work := make(chan *fetch, 2*node.Parallel)
	defer close(work)
	for range node.Parallel {
		workers.Go(func() {
			var buffer node.Block
			for f := range work {
				_, f.err = retry(ctx, func() (any, error) { return nil, f.block.fill(ctx, client, &buffer) })
				close(f.done)
			}
		})
	}

	var ahead []*fetch
	var hashes []chainhash.Hash
	for next, window := from, node.Parallel; ; ahead = ahead[1:] {
		for ; next <= to && len(ahead) < window; next, hashes = next+1, hashes[1:] {
			if len(hashes) == 0 {
				var err error
				if hashes, err = fetchHashes(ctx, client, next, min(hashesPerRequest, to-next+1)); err != nil {
					return err
				}
			}
			f := &fetch{block: newBlock(next, hashes[0]), done: make(chan struct{})}
			ahead = append(ahead, f)
			work <- f
		}
		if len(ahead) == 0 {
			return nil
		}
		<-ahead[0].done
		if err := ahead[0].err; err != nil {
			return fmt.Errorf("fetching the block at height %d: %w", ahead[0].block.Height, err)
		}
		window = min(max(fetchAheadBytes/ahead[0].block.size(), 2), cap(work))
		if err := deliver(ahead[0].block); err != nil {
			return err
		}
	}
}

// fetchHashes returns at least one hash, but may return fewer than count, as when a
// provider's rate limit hits in mid-batch.
func fetchHashes(ctx context.Context, client node.Source, from, count int) ([]chainhash.Hash, error) {
	return retry(ctx, func() ([]chainhash.Hash, error) {
		hashes, err := client.Hashes(ctx, from, count)
		if len(hashes) == 0 {
			return nil, cmp.Or(err, errChainMoved)
		}
		return hashes, nil
	})
}

// fill fetches the block, and copies its documents and their proofs out of the buffer.
func (b *block) fill(ctx context.Context, client node.Source, buffer *node.Block) error {
	if err := client.Fetch(ctx, b.Hash, buffer); err != nil {
		return err
	}
	b.header = buffer.Header
	b.addDocuments(buffer.Envelopes, buffer.ID)
	if len(b.inscribed) == 0 {
		return nil
	}

	prover, err := buffer.Prove()
	if err != nil {
		return fmt.Errorf("%w: %w", node.ErrBadReply, err)
	}
	b.proof, b.pending = prover.BlockPart(), rules.NewPending(b.inscribed)
	for i, document := range b.inscribed {
		if i == 0 || document.Transaction != b.inscribed[i-1].Transaction {
			b.reveals = append(b.reveals, prover.TransactionPart(document.Transaction))
		}
	}
	return nil
}

// addDocuments copies out those of the envelopes that hold documents.
func (b *block) addDocuments(envelopes []inscription.Envelope, idOf func(*inscription.Envelope) inscription.ID) {
	for i := range envelopes {
		envelope := &envelopes[i]
		if !atp.Accepts(string(envelope.ContentType)) {
			continue
		}
		contentType, contentEncoding, body := string(envelope.ContentType), string(envelope.ContentEncoding), envelope.Body()
		if atp.IsDocument(contentType, contentEncoding, body) {
			b.inscribed = append(b.inscribed, store.Inscription{
				Position: store.At(b.Height, len(b.inscribed)+1), ID: idOf(envelope), Transaction: envelope.Position,
				ContentType: contentType, ContentEncoding: contentEncoding, Body: body,
			})
		}
	}
}
