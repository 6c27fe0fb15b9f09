package nodetest

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/mining"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// Envelope is the content of an inscription. An empty string or a nil body is left out.
type Envelope struct {
	ContentType, ContentEncoding string
	Body                         []byte
}

// Reveal returns a transaction with these envelopes in its one input. It
// spends a made-up coin, so each call gives a new TXID.
func Reveal(envelopes ...Envelope) *wire.MsgTx {
	script := append(push(nil, make([]byte, 32)), txscript.OP_CHECKSIG)
	for _, e := range envelopes {
		script = push(append(script, txscript.OP_0, txscript.OP_IF), []byte("ord"))
		if e.ContentType != "" {
			script = push(push(script, []byte{1}), []byte(e.ContentType))
		}
		if e.ContentEncoding != "" {
			script = push(push(script, []byte{9}), []byte(e.ContentEncoding))
		}
		if e.Body != nil {
			script = append(script, txscript.OP_0)
		}
		for piece := range slices.Chunk(e.Body, txscript.MaxScriptElementSize) {
			script = push(script, piece)
		}
		script = append(script, txscript.OP_ENDIF)
	}
	controlBlock := append([]byte{byte(txscript.BaseLeafVersion)}, make([]byte, 32)...)
	return Spend(wire.TxWitness{make([]byte, 64), script, controlBlock})
}

func push(script, data []byte) []byte {
	if len(data) < txscript.OP_PUSHDATA1 {
		script = append(script, byte(len(data)))
	} else {
		script = binary.LittleEndian.AppendUint16(append(script, txscript.OP_PUSHDATA2), uint16(len(data)))
	}
	return append(script, data...)
}

var serial atomic.Uint64

// unique returns bytes that it has not returned before.
func unique() []byte {
	return binary.LittleEndian.AppendUint64(nil, serial.Add(1))
}

var taprootOutput = append([]byte{txscript.OP_1, txscript.OP_DATA_32}, make([]byte, 32)...)

// Spend returns a transaction with an input for each witness, and a new TXID.
func Spend(witnesses ...wire.TxWitness) *wire.MsgTx {
	tx := wire.NewMsgTx(2)
	for _, witness := range witnesses {
		tx.AddTxIn(wire.NewTxIn(&wire.OutPoint{Hash: chainhash.HashH(unique())}, nil, witness))
	}
	tx.AddTxOut(wire.NewTxOut(10_000, taprootOutput))
	return tx
}

// NewBlock returns a regtest block with a coinbase of its own, a witness
// commitment and proof of work. It is valid if the transactions are.
func NewBlock(parent chainhash.Hash, height int, at time.Time, transactions ...*wire.MsgTx) *wire.MsgBlock {
	script, err := txscript.NewScriptBuilder().AddInt64(int64(height)).AddData(unique()).Script()
	if err != nil {
		panic(err) // Two short pushes always fit.
	}
	coinbase := wire.NewMsgTx(2)
	coinbase.AddTxIn(wire.NewTxIn(&wire.OutPoint{Index: wire.MaxPrevOutIndex}, script, nil))
	coinbase.AddTxOut(wire.NewTxOut(0, taprootOutput))

	block := &wire.MsgBlock{Transactions: append([]*wire.MsgTx{coinbase}, transactions...)}
	mining.AddWitnessCommitment(btcutil.NewTx(coinbase), btcutil.NewBlock(block).Transactions())
	block.Header = newHeader(parent, blockchain.CalcMerkleRoot(btcutil.NewBlock(block).Transactions(), false), at)
	return block
}

func newHeader(parent, merkleRoot chainhash.Hash, at time.Time) wire.BlockHeader {
	header := wire.BlockHeader{
		Version:    0x20000000,
		PrevBlock:  parent,
		MerkleRoot: merkleRoot,
		Timestamp:  time.Unix(at.Unix(), 0),
		Bits:       chaincfg.RegressionNetParams.PowLimitBits,
	}
	Solve(&header)
	return header
}

// Solve gives a regtest header its proof of work.
func Solve(header *wire.BlockHeader) {
	target := blockchain.CompactToBig(header.Bits)
	for blockchain.HashToBig(new(header.BlockHash())).Cmp(target) > 0 {
		header.Nonce++
	}
}

// Serialize returns the wire form of a block, a header or a transaction.
func Serialize(message interface{ Serialize(io.Writer) error }) []byte {
	var raw bytes.Buffer
	if err := message.Serialize(&raw); err != nil {
		panic(err) // A buffer takes every write.
	}
	return raw.Bytes()
}
