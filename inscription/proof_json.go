package inscription

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/go-json-experiment/json"
)

const proofVersion = 1

// proofJSON spells bytes in hex, and hashes reversed, as nodes print them.
type proofJSON struct {
	Version      int      `json:"version"`
	ID           string   `json:"id"`
	Transaction  string   `json:"transaction"`
	Position     int      `json:"position"`
	WitnessPath  []string `json:"witness_path"`
	Coinbase     string   `json:"coinbase"`
	CoinbasePath []string `json:"coinbase_path"`
	Header       string   `json:"header"`
}

// MarshalJSON writes version 1 of the format.
func (p Proof) MarshalJSON() ([]byte, error) {
	if len(p.WitnessPath)%chainhash.HashSize != 0 || len(p.CoinbasePath)%chainhash.HashSize != 0 {
		return nil, errors.New("a path of the proof is not made of whole hashes")
	}
	return json.Marshal(proofJSON{
		Version:      proofVersion,
		ID:           p.ID.String(),
		Transaction:  hex.EncodeToString(p.Transaction),
		Position:     p.Position,
		WitnessPath:  spellPath(p.WitnessPath),
		Coinbase:     hex.EncodeToString(p.Coinbase),
		CoinbasePath: spellPath(p.CoinbasePath),
		Header:       hex.EncodeToString(p.Header),
	})
}

// UnmarshalJSON reads a proof without verifying it. It refuses repeated
// members, which two readers could take differently.
func (p *Proof) UnmarshalJSON(data []byte) error {
	var spelled proofJSON
	err := json.Unmarshal(data, &spelled)
	switch {
	case spelled.Version > proofVersion:
		return fmt.Errorf("the proof has version %d and this program reads version %d; upgrade it", spelled.Version, proofVersion)
	case err != nil:
		return fmt.Errorf("not a proof of inclusion: %w", err)
	case spelled.Version != proofVersion:
		return errors.New("not a proof of inclusion: it has no version")
	}

	proof := Proof{TransactionPart: TransactionPart{Position: spelled.Position}}
	err = errors.Join(
		proof.ID.UnmarshalText([]byte(spelled.ID)),
		readHex(&proof.Transaction, "transaction", spelled.Transaction),
		readPath(&proof.WitnessPath, "witness_path", spelled.WitnessPath),
		readHex(&proof.Coinbase, "coinbase", spelled.Coinbase),
		readPath(&proof.CoinbasePath, "coinbase_path", spelled.CoinbasePath),
		readHex(&proof.Header, "header", spelled.Header),
	)
	if err == nil {
		*p = proof
	}
	return err
}

func spellPath(path []byte) (hashes []string) {
	for hash := range slices.Chunk(path, chainhash.HashSize) {
		hashes = append(hashes, chainhash.Hash(hash).String())
	}
	return hashes
}

func readPath(path *[]byte, member string, hashes []string) error {
	for _, digits := range hashes {
		hash, ok := ParseHash(digits)
		if !ok {
			return fmt.Errorf("the proof's %s holds something other than hashes of 64 hex digits", member)
		}
		*path = append(*path, hash[:]...)
	}
	return nil
}

func readHex(data *[]byte, member, digits string) (err error) {
	if *data, err = hex.DecodeString(digits); err != nil || digits == "" {
		return fmt.Errorf("the proof's %s is missing or is not hex", member)
	}
	return nil
}
