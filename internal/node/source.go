package node

import (
	"context"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

// A Source is a way to the chain: a [*Client] or an [*Esplora]. The methods of Client state the contracts.
type Source interface {
	String() string
	Close()
	Poll(params *chaincfg.Params) time.Duration

	Network(ctx context.Context) (*chaincfg.Params, error)
	Status(ctx context.Context) (Status, error)
	Hash(ctx context.Context, height int) (chainhash.Hash, error)
	Hashes(ctx context.Context, from, count int) ([]chainhash.Hash, error)
	Header(ctx context.Context, hash chainhash.Hash) (wire.BlockHeader, error)
	Locate(ctx context.Context, hash chainhash.Hash) (height, confirmations int, err error)
	Fetch(ctx context.Context, hash chainhash.Hash, block *Block) error
	BlockAt(ctx context.Context, height int) (*wire.MsgBlock, error)

	Transaction(ctx context.Context, txid chainhash.Hash) (Transaction, error)
	Unconfirmed(ctx context.Context, txid chainhash.Hash) (*wire.MsgTx, error)
	Origin(ctx context.Context, coin Coin) (*wire.MsgTx, error)
	Unspent(ctx context.Context, outPoint wire.OutPoint) (Coin, error)
	SpentInMempool(ctx context.Context, outPoint wire.OutPoint) (Coin, error)

	Send(ctx context.Context, tx *wire.MsgTx) error
	Try(ctx context.Context, parent, child *wire.MsgTx) error
	EstimateFeeRate(ctx context.Context) (inscription.FeeRate, error)
	RelayFees(ctx context.Context) (RelayFees, error)
}

// IsEsplora reports whether a source is a stranger's server, and not a node that is believed.
func IsEsplora(source Source) bool {
	_, ok := source.(*Esplora)
	return ok
}
