package nodetest

import (
	"bytes"
	"encoding/hex"
	"slices"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// FirstBlockTime is the time of block 1, unless the test chooses one.
var FirstBlockTime = time.Date(2026, time.March, 1, 0, 0, 0, 0, time.UTC)

type block struct {
	hash   chainhash.Hash
	header wire.BlockHeader
	height int
	parent *block
	body   *body
}

// body is what follows a header. Replayed blocks share one.
type body struct {
	raw, digits []byte
}

func newBody(rawBlock []byte) *body {
	raw := rawBlock[wire.MaxBlockHeaderPayload:]
	return &body{raw: raw, digits: hex.AppendEncode(nil, raw)}
}

func (b *block) raw() []byte {
	return append(Serialize(&b.header), b.body.raw...)
}

func (b *block) medianTime() int64 {
	var times []int64
	for ; b != nil && len(times) < 11; b = b.parent {
		times = append(times, b.header.Timestamp.Unix())
	}
	slices.Sort(times)
	return times[len(times)/2]
}

func (n *Node) addGenesis() {
	genesis := chaincfg.RegressionNetParams.GenesisBlock
	b := &block{hash: genesis.BlockHash(), header: genesis.Header, body: newBody(Serialize(genesis))}
	n.blocks[b.hash], n.best = b, []*block{b}
}

func (n *Node) tip() *block {
	return n.best[len(n.best)-1]
}

func (n *Node) isBest(b *block) bool {
	return b.height < len(n.best) && n.best[b.height] == b
}

// add makes a block the tip, on whichever branch its parent lies.
func (n *Node) add(header wire.BlockHeader, body *body) chainhash.Hash {
	parent := n.blocks[header.PrevBlock]
	if parent == nil {
		n.t.Fatalf("fake node: the parent of block %s is unknown", header.BlockHash())
	}
	b := &block{hash: header.BlockHash(), header: header, height: parent.height + 1, parent: parent, body: body}
	n.blocks[b.hash] = b

	var branch []*block
	fork := b
	for ; !n.isBest(fork); fork = fork.parent {
		branch = append(branch, fork)
	}
	slices.Reverse(branch)
	n.best = append(n.best[:fork.height+1], branch...)
	return b.hash
}

func (n *Node) nextTime() time.Time {
	if len(n.best) == 1 {
		return FirstBlockTime
	}
	return n.tip().header.Timestamp.Add(10 * time.Minute)
}

// Tip returns the end of the best chain.
func (n *Node) Tip() (height int, hash chainhash.Hash) {
	n.locked(func() { height, hash = n.tip().height, n.tip().hash })
	return height, hash
}

// Hash returns the hash at a height of the best chain.
func (n *Node) Hash(height int) (hash chainhash.Hash) {
	n.locked(func() { hash = n.best[height].hash })
	return hash
}

// Raw returns the serialised block at a height of the best chain.
func (n *Node) Raw(height int) (raw []byte) {
	n.locked(func() { raw = n.best[height].raw() })
	return raw
}

// Mine adds a block with these transactions, ten minutes after the tip. No two mined blocks are the same.
func (n *Node) Mine(transactions ...*wire.MsgTx) chainhash.Hash {
	return n.MineAt(time.Time{}, transactions...)
}

// MineAt is [Node.Mine] with a chosen timestamp.
func (n *Node) MineAt(at time.Time, transactions ...*wire.MsgTx) chainhash.Hash {
	n.mu.Lock()
	defer n.mu.Unlock()
	if at.IsZero() {
		at = n.nextTime()
	}
	mined := NewBlock(n.tip().hash, len(n.best), at, transactions...)
	return n.add(mined.Header, newBody(Serialize(mined)))
}

// MineEmpty adds count blocks that hold only a coinbase.
func (n *Node) MineEmpty(count int) {
	for range count {
		n.Mine()
	}
}

// Rewind makes the block at a height the tip. Those above it stay known, as a losing branch.
func (n *Node) Rewind(height int) {
	n.locked(func() { n.best = n.best[:height+1] })
}

// Invalidate drops the block at a height and those above it, as invalidateblock does.
func (n *Node) Invalidate(height int) {
	n.locked(func() { n.invalid, n.best = append(n.invalid, n.tip()), n.best[:height] })
}

// Submit makes a serialised block the tip, even if that shortens the chain.
// Its parent must be known. Only its header is read, so the rest may be damaged.
func (n *Node) Submit(raw []byte) (hash chainhash.Hash) {
	header := n.headerOf(raw)
	n.locked(func() { hash = n.add(header, newBody(raw)) })
	return hash
}

// Load submits the blocks of a file that has one on each line, in hex.
func (n *Node) Load(path string) {
	for line := range bytes.FieldsSeq(testenv.File(n.t, path)) {
		raw, err := hex.AppendDecode(nil, line)
		n.check(err)
		n.Submit(raw)
	}
}

// Replay adds count blocks that repeat the transactions of the given ones, in
// turn. Each costs only a new header, and its merkle root and commitment hold.
func (n *Node) Replay(count int, rawBlocks ...[]byte) {
	var roots []chainhash.Hash
	var bodies []*body
	for _, raw := range rawBlocks {
		roots, bodies = append(roots, n.headerOf(raw).MerkleRoot), append(bodies, newBody(raw))
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for i := range count {
		n.add(newHeader(n.tip().hash, roots[i%len(roots)], n.nextTime()), bodies[i%len(bodies)])
	}
}

func (n *Node) headerOf(raw []byte) (header wire.BlockHeader) {
	n.check(header.Deserialize(bytes.NewReader(raw)))
	return header
}
