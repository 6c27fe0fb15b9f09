package verdict

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
)

// invalidProof is the code for a proof that does not hold.
const invalidProof atp.Code = "ERROR_INVALID_PROOF"

// Inclusion is what a valid proof shows.
type Inclusion struct {
	// Proven is set only when the block is known to be in the chain.
	Proven        bool   `json:"proven"`
	BlockHash     string `json:"block_hash"`
	Block         int    `json:"block,omitempty"`
	Confirmations int    `json:"confirmations,omitempty"`
}

// asProof returns the text of a file that is meant as a proof. A document may
// have any members beside its own, so one with a type is never taken for a proof.
func asProof(data []byte) ([]byte, bool) {
	var members map[string]json.RawMessage
	text, err := userfile.Text(data)
	if err != nil || !utf8.Valid(text) { // as CBOR never is
		return nil, false
	}
	if json.Unmarshal(text, &members) != nil {
		return text, bytes.Contains(text, []byte(`"witness_path"`)) // A damaged proof is reported as one.
	}
	return text, members["t"] == nil && (members["witness_path"] != nil || members["header"] != nil)
}

func (j Verifier) proof(ctx context.Context, text []byte) (Report, error) {
	var proof inscription.Proof
	if err := proof.UnmarshalJSON(text); err != nil {
		return invalidVerdict(nil, invalidProof.Errorf("The proof cannot be read: %v.", err))
	}
	block, envelope, err := proof.Verify()
	if err != nil {
		return invalidVerdict(nil, invalidProof.Errorf("The proof does not hold: %v.", err))
	}
	if j.BlockHash != nil && *j.BlockHash != block {
		return invalidVerdict(nil, invalidProof.Errorf("The proof is for the block %s, not for %s.", block, j.BlockHash))
	}
	inclusion, finding, err := j.locateBlock(ctx, block)
	if err != nil {
		return Report{}, err
	}

	verdict, err := j.judgeIncluded(ctx, directory.Decode(proof.ID, envelope), block)
	verdict.Inclusion, verdict.Message = &inclusion, finding+" "+verdict.Message
	if !inclusion.Proven && verdict.Status != Invalid {
		verdict.Status, verdict.Standing = Unproven, nil
	}
	j.noteServersNetwork(&verdict)
	return verdict, err
}

// judgeIncluded judges the inscription in a proof. An index must have it in the same block.
func (j Verifier) judgeIncluded(ctx context.Context, one directory.Inscribed, block chainhash.Hash) (Report, error) {
	if errors.Is(one.Err, atp.ErrNotDocument) {
		one.Err = atp.InvalidType.Errorf("The inscription is %v.", one.Err)
	}
	if one.Err != nil || j.Directory.Index() == nil {
		return j.inscription(ctx, one)
	}
	verdict, entry, err := j.fromIndex(ctx, one.Inscription.String(), one.Document)
	switch {
	case err != nil:
		return verdict, err
	case entry.BlockHash != block.String():
		return verdict, fmt.Errorf("the proof is for the block %s, and the index has the inscription in another; fetch the proof again", block)
	case verdict.Document != nil && !bytes.Equal(verdict.Document.Bytes(), one.Bytes()):
		return verdict, errors.New("the index holds other content than the proof shows; use another index")
	}
	return verdict, nil
}

// locateBlock says whether a block is in the chain, as a value and a sentence. With a node
// and a hash at hand, both must agree.
func (j Verifier) locateBlock(ctx context.Context, block chainhash.Hash) (Inclusion, string, error) {
	const limit = "That shows inclusion, not that nothing was revoked later."
	inclusion := Inclusion{BlockHash: block.String()}
	switch {
	case j.Node == nil && j.BlockHash == nil:
		return inclusion, fmt.Sprintf("Inclusion is not proven, since anyone can make up a block like %s; pass a node, or a --block-hash from a source that you trust.", block), nil
	case j.Node == nil:
		inclusion.Proven = true
		return inclusion, "The inscription is in the block that you named. " + limit, nil
	}

	if err := j.Directory.SetNetworkFrom(ctx, j.Node); err != nil {
		return inclusion, "", err
	}
	height, confirmations, err := j.Node.Locate(ctx, block)
	if errors.Is(err, node.ErrNotFound) {
		return inclusion, fmt.Sprintf("Inclusion is not proven: the node's chain lacks the block %s, which may be made up, replaced, too new or of another network.", block), nil
	}
	inclusion.Proven, inclusion.Block, inclusion.Confirmations = true, height, confirmations
	return inclusion, fmt.Sprintf("The inscription is in block %d of the node's chain. %s", height, limit), err
}
