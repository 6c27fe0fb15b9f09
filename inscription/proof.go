package inscription

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// Proof shows that a block holds an inscription, content included. Its parts
// are plain bytes, to be stored apart and put together again. As JSON it
// carries a version.
type Proof struct {
	ID ID
	BlockPart
	TransactionPart
}

// BlockPart ties a block's witness commitment to its header. A path is the
// 32-byte siblings from leaf to root, joined, in wire order.
type BlockPart struct {
	Header       []byte
	Coinbase     []byte // with its witness
	CoinbasePath []byte // to the header's merkle root
}

// TransactionPart ties a reveal transaction to its block's witness commitment.
type TransactionPart struct {
	Transaction []byte // with its witnesses
	Position    int    // in the block
	WitnessPath []byte // to the root of the witness hashes
}

// Verify checks the proof, and returns the hash of the block and the envelope
// that it holds. Anyone can make up a block of little work: the inscription is
// in the chain only if the caller knows that hash to be.
func (p *Proof) Verify() (block chainhash.Hash, envelope *Envelope, err error) {
	if err := p.VerifyTransactions([]TransactionPart{p.TransactionPart}); err != nil {
		return block, nil, err
	}
	txid, envelopes, err := ScanTransaction(p.Transaction)
	switch {
	case err != nil:
		return block, nil, err
	case txid != p.ID.TxID:
		return block, nil, fmt.Errorf("the proof names %s but holds transaction %s", p.ID, txid)
	case p.ID.Index < 0 || p.ID.Index >= len(envelopes):
		return block, nil, fmt.Errorf("the transaction has no inscription %s", p.ID)
	}
	envelope = &envelopes[p.ID.Index]
	envelope.Position = p.Position
	return doubleHash(p.Header), envelope, nil
}

// VerifyTransactions checks that the header's block holds the transactions, witnesses
// included, at their positions, and that they are given once each and in the block's order.
// As with [Proof.Verify], the caller must know the header to be in the chain.
func (p *BlockPart) VerifyTransactions(transactions []TransactionPart) error {
	coinbase, err := p.checkCoinbase()
	if err != nil {
		return err
	}
	var committed chainhash.Hash
	for i, tx := range transactions {
		if i > 0 && tx.Position <= transactions[i-1].Position {
			return errors.New("the transactions are repeated or out of order")
		}
		root, err := p.witnessRoot(tx)
		if err == nil && (i == 0 || root != committed) {
			committed, err = root, checkCommitment(p.Coinbase, coinbase, root)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkCoinbase checks the header's work, and that the coinbase is its first transaction.
func (p *BlockPart) checkCoinbase() (layout, error) {
	var header wire.BlockHeader
	if len(p.Header) != wire.MaxBlockHeaderPayload || header.Deserialize(bytes.NewReader(p.Header)) != nil {
		return layout{}, errors.New("the header is not 80 bytes long")
	}
	if !hasWork(&header) {
		return layout{}, errors.New("the header lacks the proof of work that it claims")
	}
	coinbase, _, err := readTransaction(p.Coinbase)
	if err != nil {
		return layout{}, fmt.Errorf("the coinbase %w", err)
	}
	if !isCoinbase(source{data: p.Coinbase}, coinbase) {
		return layout{}, errors.New("the transaction given as the coinbase is not one")
	}
	if len(p.CoinbasePath)%chainhash.HashSize != 0 {
		return layout{}, errors.New("the coinbase's path is not made of whole hashes")
	}
	if root, _ := rootFromPath(txID(p.Coinbase, coinbase), 0, p.CoinbasePath); root != header.MerkleRoot {
		return layout{}, errors.New("the coinbase is not the first transaction under the header's merkle root")
	}
	return coinbase, nil
}

// hasWork reports whether a header meets its own target, and some network allows that target.
func hasWork(header *wire.BlockHeader) bool {
	hash, target := header.BlockHash(), blockchain.CompactToBig(header.Bits)
	return target.Cmp(chaincfg.RegressionNetParams.PowLimit) <= 0 && blockchain.HashToBig(&hash).Cmp(target) <= 0
}

// witnessRoot follows a transaction's path.
//
// Bitcoin hashes leaves and inner nodes alike, so 64 bytes can pose as either.
// The coinbase's path fixes the true depth, since a coinbase with a commitment
// is longer than that, and no hash starts with a coinbase's run of zeros. Both
// trees have that depth, so a path of equal length starts at a real leaf.
func (p *BlockPart) witnessRoot(tx TransactionPart) (root chainhash.Hash, err error) {
	if len(tx.WitnessPath) != len(p.CoinbasePath) {
		return root, errors.New("the paths of the transaction and the coinbase differ in length")
	}
	if len(tx.Transaction) == 2*chainhash.HashSize {
		return root, errors.New("a transaction of 64 bytes cannot be told from a node of the tree")
	}
	root, ok := rootFromPath(doubleHash(tx.Transaction), tx.Position, tx.WitnessPath)
	if !ok || tx.Position < 1 {
		return root, fmt.Errorf("the block has no reveal transaction at position %d", tx.Position)
	}
	return root, nil
}
