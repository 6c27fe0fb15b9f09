package page

import (
	"encoding/json"

	"github.com/atpx-project/atpx/internal/api"
)

// Check is the form that checks a document or a credential, with the verdict on what was sent.
// It has no place for what was sent unless that is a well-formed document, as the rest may be secret.
type Check struct {
	// Problem says what is wrong with how the form was filled in.
	Problem    string
	Verdict    *api.Preview
	Builder    *Builder
	Credential *api.Report
}

// A Builder leads from a document to its inscription.
type Builder struct {
	Bytes   []byte
	Content json.RawMessage
	IsCBOR  bool

	// Costs is empty if the document does not fit a transaction.
	Costs   []Cost
	VSize   int
	Postage int64

	Form BuildForm
	// Either Build or Problem answers a form that was sent.
	Build   *api.Build
	Problem string
}

// A Cost is what a reveal needs at one fee rate, with its postage.
type Cost struct {
	Rate   int
	Amount int64
}

// A BuildForm is an [api.BuildRequest] as it was typed.
type BuildForm struct {
	PublicKey, FeeRate, Destination, Outpoint, Value string
	Recover                                          bool
}
