package inscription

import (
	"bytes"
	"errors"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// Prover hands out the parts of proofs for one block, as copies. It is good
// until the [Block] scans again.
type Prover struct {
	raw           []byte
	transactions  []layout
	txids, wtxids tree
}

// Prove hashes the whole block, and fails unless the header vouches for every
// byte of it, through the merkle root and the witness commitment.
func (b *Block) Prove() (*Prover, error) {
	if len(b.transactions) == 0 || !isCoinbase(b.source, b.transactions[0]) {
		return nil, errors.New("the block does not start with a coinbase")
	}
	p := &Prover{raw: b.raw(), transactions: b.transactions}
	wtxids := make([]chainhash.Hash, len(b.transactions))
	for position, tx := range b.transactions {
		wtxids[position] = b.txID(position)
		if tx.hasWitness() {
			wtxids[position] = doubleHash(p.raw[tx.start:tx.end])
		}
	}
	wtxids[0] = chainhash.Hash{} // A coinbase cannot commit to itself.

	var distinctTxids, distinctWtxids bool
	p.txids, distinctTxids = newTree(b.txids)
	p.wtxids, distinctWtxids = newTree(wtxids)
	if !distinctTxids || !distinctWtxids {
		return nil, errors.New("the block repeats a transaction")
	}
	if p.txids.root() != b.Header.MerkleRoot {
		return nil, errors.New("the block's transactions do not match its merkle root")
	}
	if slices.ContainsFunc(b.transactions, layout.hasWitness) {
		if err := checkCommitment(p.raw, b.transactions[0], p.wtxids.root()); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// BlockPart returns the part that all proofs in the block share.
func (p *Prover) BlockPart() BlockPart {
	return BlockPart{
		Header:       bytes.Clone(p.raw[:wire.MaxBlockHeaderPayload]),
		Coinbase:     p.transaction(0),
		CoinbasePath: p.txids.path(0),
	}
}

// TransactionPart returns the part for the transaction at an [Envelope.Position].
func (p *Prover) TransactionPart(position int) TransactionPart {
	return TransactionPart{
		Transaction: p.transaction(position),
		Position:    position,
		WitnessPath: p.wtxids.path(position),
	}
}

func (p *Prover) transaction(position int) []byte {
	tx := p.transactions[position]
	return bytes.Clone(p.raw[tx.start:tx.end])
}
