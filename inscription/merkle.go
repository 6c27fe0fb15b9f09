package inscription

import (
	"bytes"
	"crypto/sha256"
	"errors"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/chainhash/v2"
)

func doubleHash(parts ...[]byte) chainhash.Hash {
	hash := sha256.New()
	for _, part := range parts {
		hash.Write(part)
	}
	var once [sha256.Size]byte
	return sha256.Sum256(hash.Sum(once[:0]))
}

// tree is a Bitcoin merkle tree by levels, from the leaves to the root. The
// last node of an odd level is paired with itself.
type tree [][]chainhash.Hash

// newTree fails on equal siblings: a block with its last transactions
// repeated has the same root as the real one (CVE-2012-2459).
func newTree(level []chainhash.Hash) (t tree, ok bool) {
	t = tree{level}
	for len(level) > 1 {
		parents := make([]chainhash.Hash, (len(level)+1)/2)
		for i := range parents {
			left, right := 2*i, min(2*i+1, len(level)-1)
			if left != right && level[left] == level[right] {
				return nil, false
			}
			parents[i] = doubleHash(level[left][:], level[right][:])
		}
		t, level = append(t, parents), parents
	}
	return t, true
}

func (t tree) root() chainhash.Hash {
	return t[len(t)-1][0]
}

// path returns the siblings on the way from a leaf to the root, joined.
func (t tree) path(position int) []byte {
	path := make([]byte, 0, (len(t)-1)*chainhash.HashSize)
	for _, level := range t[:len(t)-1] {
		path = append(path, level[min(position^1, len(level)-1)][:]...)
		position /= 2
	}
	return path
}

// rootFromPath returns the root that a path leads to. It fails for a position that
// the tree does not have: one beyond its width, or in the duplicate that pads an odd level.
func rootFromPath(node chainhash.Hash, position int, path []byte) (root chainhash.Hash, ok bool) {
	for ; len(path) > 0; path, position = path[chainhash.HashSize:], position/2 {
		switch sibling := path[:chainhash.HashSize]; {
		case position%2 == 0:
			node = doubleHash(node[:], sibling)
		case bytes.Equal(sibling, node[:]):
			return root, false
		default:
			node = doubleHash(sibling, node[:])
		}
	}
	return node, position == 0
}

// witnessCommitment returns the hash in the last output of a coinbase that
// has the form of a commitment (BIP 141), or nil.
func witnessCommitment(s source, coinbase layout) (commitment []byte) {
	const size = blockchain.CoinbaseWitnessPkScriptLength
	outputs, offset := s.count(coinbase.outputs)
	for range outputs {
		length, start := s.count(offset + amountSize)
		offset = start + length
		if length < size {
			continue
		}
		script := s.slice(start, start+size).appendTo(nil)
		if hash, ok := bytes.CutPrefix(script, blockchain.WitnessMagicBytes); ok {
			commitment = hash
		}
	}
	return commitment
}

// checkCommitment checks that a coinbase commits to the root of a tree of witness hashes.
func checkCommitment(raw []byte, coinbase layout, root chainhash.Hash) error {
	commitment := witnessCommitment(source{data: raw}, coinbase)
	if commitment == nil {
		return errors.New("the coinbase has no witness commitment")
	}
	witness := raw[coinbase.witnesses : coinbase.end-lockTimeSize]
	nonce, ok := bytes.CutPrefix(witness, []byte{1, blockchain.CoinbaseWitnessDataLen})
	if !ok {
		return errors.New("the coinbase's witness is not one value of 32 bytes")
	}
	if hash := doubleHash(root[:], nonce); !bytes.Equal(hash[:], commitment) {
		return errors.New("the witness data does not match the coinbase's commitment")
	}
	return nil
}
