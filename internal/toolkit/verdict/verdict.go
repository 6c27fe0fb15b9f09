// Package verdict judges a document, an inscription or a proof of inclusion
// with whatever is at hand: files, a node or an index. Each verdict says how
// much was seen. The package picks the source and words the outcome; [directory]
// gathers the documents that references mean, and [atp] checks the signatures.
package verdict

import (
	"context"
	"errors"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
)

// The statuses. An index also gives "duplicate".
const (
	Valid   = "valid"
	Invalid = "invalid"
	// Waiting means that a document that this one needs was not found, or that only an index can tell which is meant.
	Waiting = "waiting"
	// Unproven is a valid proof for a block that is not known to be in the chain, or an
	// inscription that an Esplora server shows in no block.
	Unproven = "unproven"
)

// The scopes.
const (
	Signatures = "signatures"
	Chain      = "chain"
)

// A Report is the outcome of a check. Its JSON is what atpx verify prints.
type Report struct {
	Status  string    `json:"status"`
	Error   *atp.Code `json:"error"`
	Message string    `json:"message"`
	Type    *atp.Kind `json:"type"`
	Scope   string    `json:"scope"`
	// Standing is nil without an index, and for a document that is not in effect. A duplicate has its original's.
	Standing *Lifecycle `json:"standing"`

	ID string `json:"id,omitempty"`
	// Network is set when it is the word of an Esplora server.
	Network   string     `json:"network,omitempty"`
	Form      atp.Form   `json:"form,omitempty"`
	Signers   []Signer   `json:"signers,omitempty"`
	Inclusion *Inclusion `json:"inclusion,omitempty"`

	// Document is nil if it could not be read.
	Document *atp.Document `json:"-"`
}

// A Signer is a key whose signature was checked here.
type Signer struct {
	Type        string `json:"type"`
	Fingerprint string `json:"fingerprint"`
	Subkey      string `json:"subkey,omitempty"`
}

// A Verifier gives verdicts. It prefers the directory's index to the node.
// Node and BlockHash may be nil.
type Verifier struct {
	Directory *directory.Directory
	Node      node.Source
	// BlockHash is a block that the user knows to be in the chain.
	BlockHash *chainhash.Hash
	// ByOriginal gives a file that is inscribed already the verdict on that inscription, and not "duplicate".
	ByOriginal bool
}

// File judges a document or a proof of inclusion, as a file holds it. An
// error means that no verdict could be reached.
func (j Verifier) File(ctx context.Context, data []byte) (Report, error) {
	if text, ok := asProof(data); ok {
		return j.proof(ctx, text)
	}
	if j.BlockHash != nil {
		return Report{}, errOnlyProofs
	}
	document, err := userfile.Document(data)
	if err != nil {
		return invalidVerdict(nil, err)
	}
	if j.Directory.Index() != nil {
		return j.preview(ctx, document)
	}
	return j.signatures(ctx, directory.Record{Document: document})
}

// ErrNotID means that a text is neither an inscription ID nor a TXID.
var ErrNotID = errors.New("not an inscription ID or a TXID")

// ID judges an inscription. A bare TXID means its first ATP document.
func (j Verifier) ID(ctx context.Context, text string) (Report, error) {
	id, err := inscription.ParseID(text)
	spelled := id.String()
	if txid, ok := inscription.ParseHash(text); ok {
		id, spelled, err = inscription.ID{TxID: txid, Index: -1}, txid.String(), nil
	}
	switch {
	case err != nil:
		return Report{}, ErrNotID
	case j.BlockHash != nil:
		return Report{}, errOnlyProofs
	case j.Directory.Index() != nil:
		verdict, _, err := j.fromIndex(ctx, spelled, nil)
		return verdict, err
	case j.Node == nil:
		return Report{}, errors.New("an inscription has to be looked up; pass --explorer, --db, a node's --rpc-url or --esplora")
	}
	return j.fromNode(ctx, id)
}

var errOnlyProofs = errors.New("--block-hash goes with a proof of inclusion, and this is none; an explorer serves one at /api/v1/document/ID/proof")

// invalidVerdict makes a verdict of a broken rule, and passes other errors on.
func invalidVerdict(document *atp.Document, err error) (Report, error) {
	fault, ok := errors.AsType[*atp.Error](err)
	if !ok {
		return Report{}, err
	}
	verdict := newVerdict(document, Invalid, fault.Message)
	verdict.Error = &fault.Code
	if fault.Kind != "" {
		verdict.Type = &fault.Kind
	}
	return verdict, nil
}

func newVerdict(document *atp.Document, status, message string) Report {
	verdict := Report{Status: status, Message: message, Scope: Signatures, Document: document}
	if document != nil {
		verdict.Type = new(document.Statement.Kind())
	}
	return verdict
}

// note adds a sentence to the message.
func (v *Report) note(sentence string) {
	v.Message += " " + sentence
}
