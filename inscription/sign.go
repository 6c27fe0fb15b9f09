package inscription

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/psbt/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// KeyScripts returns the two output scripts whose coins a key can spend with
// [Pay]: P2WPKH, and P2TR as in BIP 86.
func KeyScripts(key *btcec.PublicKey) (p2wpkh, p2tr []byte) {
	p2wpkh = appendPush([]byte{txscript.OP_0}, address.Hash160(key.SerializeCompressed()))
	p2tr = appendPush([]byte{txscript.OP_1}, schnorr.SerializePubKey(txscript.ComputeTaprootKeyNoScript(key)))
	return p2wpkh, p2tr
}

// Sign returns the transaction with each input signed by its key. Every key
// must sign something. An input of some other key is left without a witness,
// for its owner to sign.
func (d *Draft) Sign(keys ...*btcec.PrivateKey) (*wire.MsgTx, error) {
	signers := map[int]*btcec.PrivateKey{}
	for _, key := range keys {
		inputs := d.inputsOf(key.PubKey())
		if len(inputs) == 0 {
			return nil, errors.New("a key was given that owns none of the transaction's coins")
		}
		for _, input := range inputs {
			signers[input] = key
		}
	}
	// The size of an ECDSA signature varies. So that the fee is exact, step a
	// sequence number until the signed size is the drafted one.
	for step := range uint32(1000) {
		tx := d.tx.Copy()
		tx.TxIn[0].Sequence -= step
		if err := d.signInputs(tx, signers); err != nil {
			return nil, err
		}
		if VSize(tx) != d.VSize() {
			continue
		}
		for i, input := range tx.TxIn {
			if signers[i] == nil {
				input.Witness = nil
			}
		}
		return tx, nil
	}
	return nil, errors.New("found no signatures of the drafted size; spend fewer coins at a time")
}

func (d *Draft) inputsOf(key *btcec.PublicKey) (inputs []int) {
	p2wpkh, p2tr := KeyScripts(key)
	for i, coin := range d.coins {
		isCommitKey := d.commitment.owns(coin) && bytes.Equal(d.commitment.key, schnorr.SerializePubKey(key))
		if isCommitKey || bytes.Equal(coin.Script, p2wpkh) || bytes.Equal(coin.Script, p2tr) {
			inputs = append(inputs, i)
		}
	}
	return inputs
}

// signInputs also runs each input's script, so that a fault shows here and not
// after the commit is sent.
func (d *Draft) signInputs(tx *wire.MsgTx, signers map[int]*btcec.PrivateKey) error {
	spent := txscript.NewMultiPrevOutFetcher(nil)
	for _, coin := range d.coins {
		spent.AddPrevOut(coin.OutPoint, wire.NewTxOut(int64(coin.Value), coin.Script))
	}
	hashes := txscript.NewTxSigHashes(tx, spent)
	for i, key := range signers {
		var err error
		if tx.TxIn[i].Witness, err = d.witness(tx, hashes, i, key); err != nil {
			return err
		}
		coin := d.coins[i]
		engine, err := txscript.NewEngine(coin.Script, tx, i, txscript.StandardVerifyFlags, nil, hashes, int64(coin.Value), spent)
		if err == nil {
			err = engine.Execute()
		}
		if err != nil {
			return fmt.Errorf("input %d does not verify once signed: %w", i, err)
		}
	}
	return nil
}

func (d *Draft) witness(tx *wire.MsgTx, hashes *txscript.TxSigHashes, input int, key *btcec.PrivateKey) (wire.TxWitness, error) {
	c, coin := d.commitment, d.coins[input]
	value := int64(coin.Value)
	switch {
	case d.reveals && input == 0:
		signature, err := txscript.RawTxInTapscriptSignature(tx, hashes, input, value, coin.Script, c.leaf, txscript.SigHashDefault, key)
		return wire.TxWitness{signature, c.Script(), slices.Clone(c.controlBlock)}, err
	case c.owns(coin):
		signature, err := txscript.RawTxInTaprootSignature(tx, hashes, input, value, coin.Script, c.root, txscript.SigHashDefault, key)
		return wire.TxWitness{signature}, err
	case txscript.IsPayToTaproot(coin.Script):
		return txscript.TaprootWitnessSignature(tx, hashes, input, value, coin.Script, txscript.SigHashDefault, key)
	default:
		return txscript.WitnessSignature(tx, hashes, input, value, coin.Script, txscript.SigHashAll, key, true)
	}
}

// PSBT returns the draft for a signer elsewhere, with the taproot fields of
// BIP 371.
//
// A reveal's first input names no internal key and no merkle root. Given
// those, a wallet would spend by key, which is cheaper and inscribes nothing.
func (d *Draft) PSBT() (*psbt.Packet, error) {
	unsigned := d.tx.Copy()
	for _, input := range unsigned.TxIn {
		input.Witness = nil
	}
	packet, err := psbt.NewFromUnsignedTx(unsigned)
	if err != nil {
		return nil, err
	}
	c := d.commitment
	for i, coin := range d.coins {
		input := &packet.Inputs[i]
		input.WitnessUtxo = wire.NewTxOut(int64(coin.Value), slices.Clone(coin.Script))
		switch {
		case d.reveals && i == 0:
			input.TaprootLeafScript = []*psbt.TaprootTapLeafScript{
				{ControlBlock: slices.Clone(c.controlBlock), Script: c.Script(), LeafVersion: c.leaf.LeafVersion},
			}
			input.TaprootBip32Derivation = []*psbt.TaprootBip32Derivation{
				{XOnlyPubKey: slices.Clone(c.key), LeafHashes: [][]byte{slices.Clone(c.root)}},
			}
		case c.owns(coin):
			input.TaprootInternalKey, input.TaprootMerkleRoot = slices.Clone(c.key), slices.Clone(c.root)
			// A wallet looks for its keys among the derivations alone.
			input.TaprootBip32Derivation = []*psbt.TaprootBip32Derivation{{XOnlyPubKey: slices.Clone(c.key)}}
		}
	}
	return packet, nil
}
