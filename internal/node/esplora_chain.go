package node

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node/network"
)

// mainnetFloorBits is the easiest target that is believed on mainnet: a difficulty
// of 35 trillion, which every block since February 2023 exceeds.
const mainnetFloorBits = 0x17080000

// Network tells the server's network by its genesis block, and fails if that ever changes.
func (e *Esplora) Network(ctx context.Context) (*chaincfg.Params, error) {
	genesis, err := e.Hash(ctx, 0)
	if errors.Is(err, ErrAboveTip) || errors.Is(err, ErrBadReply) {
		return nil, fmt.Errorf("%w: %s gives no Esplora answer; check --esplora, which usually ends in /api", ErrBadReply, e.route())
	} else if err != nil {
		return nil, err
	}
	params := network.WithGenesis(genesis)
	if params == nil {
		return nil, fmt.Errorf("%s is not on a Bitcoin network: its genesis block is %s; check --esplora", e, genesis)
	}
	if e.params.CompareAndSwap(nil, params); e.params.Load() != params {
		return nil, e.badReply("it was on %s, and now is on %s", e.params.Load().Name, params.Name)
	}
	return params, nil
}

func (e *Esplora) knownNetwork(ctx context.Context) (*chaincfg.Params, error) {
	if params := e.params.Load(); params != nil {
		return params, nil
	}
	return e.Network(ctx)
}

type esploraTip struct {
	hash   chainhash.Hash
	height int
	time   time.Time
}

// Status costs one request while the tip is unchanged.
func (e *Esplora) Status(ctx context.Context) (Status, error) {
	params, err := e.knownNetwork(ctx)
	if err != nil {
		return Status{}, err
	}
	hash, err := e.getHash(ctx, "/blocks/tip/hash")
	if err != nil {
		return Status{}, err
	}
	tip := e.tip.Load()
	if tip == nil || tip.hash != hash {
		height, header, err := e.describe(ctx, hash)
		if errors.Is(err, ErrNotFound) {
			return Status{}, fmt.Errorf("%w: the tip of %s is changing; try again", ErrUnavailable, e)
		} else if err != nil {
			return Status{}, err
		}
		tip = &esploraTip{hash, height, header.Timestamp}
		e.tip.Store(tip)
	}
	return Status{Height: tip.height, Hash: hash, Syncing: !network.IsPrivate(params.Name) && time.Since(tip.time) > maxTipAge}, nil
}

// describe returns a block's height, by the server's word, and its checked header.
func (e *Esplora) describe(ctx context.Context, hash chainhash.Hash) (int, wire.BlockHeader, error) {
	var block struct{ Height *int32 }
	if err := e.getJSON(ctx, "/block/"+hash.String(), &block); err != nil {
		return 0, wire.BlockHeader{}, orNotFound(err, "block", hash)
	} else if block.Height == nil || *block.Height < 0 {
		return 0, wire.BlockHeader{}, e.badReply("it gives block %s no height", hash)
	}
	header, err := e.Header(ctx, hash)
	return int(*block.Height), header, err
}

func (e *Esplora) getHash(ctx context.Context, path string) (chainhash.Hash, error) {
	text, err := e.get(ctx, path)
	if err != nil {
		return chainhash.Hash{}, err
	}
	hash, ok := inscription.ParseHash(string(text))
	if !ok || hash == (chainhash.Hash{}) {
		return chainhash.Hash{}, e.badReply("its answer to %s is no hash", path)
	}
	return hash, nil
}

// Hash is [Client.Hash], by the server's word.
func (e *Esplora) Hash(ctx context.Context, height int) (chainhash.Hash, error) {
	hash, err := e.getHash(ctx, "/block-height/"+strconv.Itoa(height))
	if hasStatus(err, http.StatusNotFound) {
		return hash, fmt.Errorf("%w: %d", ErrAboveTip, height)
	}
	return hash, err
}

// Hashes is [Client.Hashes], at a request for each.
func (e *Esplora) Hashes(ctx context.Context, from, count int) ([]chainhash.Hash, error) {
	var hashes []chainhash.Hash
	for height := from; height < from+count; height++ {
		hash, err := e.Hash(ctx, height)
		if errors.Is(err, ErrAboveTip) {
			break
		} else if err != nil {
			return hashes, err
		}
		hashes = append(hashes, hash)
	}
	return hashes, nil
}

// Header is [Client.Header], and checks the work.
func (e *Esplora) Header(ctx context.Context, hash chainhash.Hash) (header wire.BlockHeader, err error) {
	digits, err := e.get(ctx, "/block/"+hash.String()+"/header")
	if err != nil {
		return header, orNotFound(err, "block", hash)
	}
	if header.Deserialize(hex.NewDecoder(bytes.NewReader(digits))) != nil {
		return header, e.badReply("it is not the header of block %s", hash)
	}
	return header, e.CheckHeader(ctx, &header, hash)
}

// CheckHeader checks that a header has a hash, and the work that its network demands.
func (e *Esplora) CheckHeader(ctx context.Context, header *wire.BlockHeader, hash chainhash.Hash) error {
	params, err := e.knownNetwork(ctx)
	if err != nil {
		return err
	}
	switch target := blockchain.CompactToBig(header.Bits); {
	case header.BlockHash() != hash:
		return e.badReply("it is not block %s", hash)
	case params.Net == wire.MainNet && target.Cmp(blockchain.CompactToBig(mainnetFloorBits)) > 0:
		return fmt.Errorf("%w at %s: block %s has too little work for mainnet; it is made up, or from before February 2023, which only a node can vouch for",
			ErrBadReply, e, hash)
	case target.Cmp(params.PowLimit) > 0 || blockchain.HashToBig(&hash).Cmp(target) > 0:
		return e.badReply("block %s lacks the work that %s demands", hash, params.Name)
	}
	return nil
}

// Locate is [Client.Locate], for a block that shows its work.
func (e *Esplora) Locate(ctx context.Context, hash chainhash.Hash) (height, confirmations int, err error) {
	if height, _, err = e.describe(ctx, hash); err != nil {
		return 0, 0, err
	}
	best, err := e.Hash(ctx, height) // A proxy may keep a block's own status for weeks.
	if errors.Is(err, ErrAboveTip) || err == nil && best != hash {
		return 0, 0, fmt.Errorf("block %s was %w in its best chain", hash, ErrNotFound)
	} else if err != nil {
		return 0, 0, err
	}
	confirmations, err = e.confirmations(ctx, height)
	return height, confirmations, err
}

// confirmations allows for a tip that lags behind the server's other answers.
func (e *Esplora) confirmations(ctx context.Context, height int) (int, error) {
	status, err := e.Status(ctx)
	return max(status.Height-height+1, 1), err
}

// Fetch is [Client.Fetch], and proves every block: its work, merkle root and witness
// commitment. A server may not have a stale block.
func (e *Esplora) Fetch(ctx context.Context, hash chainhash.Hash, block *Block) error {
	if err := e.request(ctx, "/block/"+hash.String()+"/raw", nil, &block.reply); err != nil {
		return orNotFound(err, "block", hash)
	}
	if err := block.Scan(block.reply.Bytes()); err != nil {
		return e.badReply("in block %s, %v", hash, err)
	}
	if err := e.CheckHeader(ctx, &block.Header, hash); err != nil {
		return err
	}
	if _, err := block.Prove(); err != nil {
		return e.badReply("in block %s, %v", hash, err)
	}
	return nil
}

// BlockAt is [Client.BlockAt], proven as by [Esplora.Fetch].
func (e *Esplora) BlockAt(ctx context.Context, height int) (*wire.MsgBlock, error) {
	hash, err := e.Hash(ctx, height)
	if err != nil {
		return nil, err
	}
	return e.provenBlock(ctx, hash, height)
}

func (e *Esplora) provenBlock(ctx context.Context, hash chainhash.Hash, height int) (*wire.MsgBlock, error) {
	block, ok := e.blocks.Get(hash)
	if !ok {
		var fetched Block
		if err := e.Fetch(ctx, hash, &fetched); err != nil {
			return nil, err
		}
		if block = new(wire.MsgBlock); block.Deserialize(&fetched.reply) != nil {
			return nil, e.badReply("block %s is damaged", hash)
		}
		e.blocks.Add(hash, block)
	}
	// Every block that mainnet's floor admits states its height (BIP 34).
	if e.params.Load().Net == wire.MainNet && blockchain.CheckSerializedHeight(btcutil.NewTx(block.Transactions[0]), int32(height)) != nil {
		return nil, e.badReply("block %s is not of height %d", hash, height)
	}
	return block, nil
}
