package atp

import (
	"errors"
	"fmt"
)

// A Code names a broken rule. Codes never change.
type Code string

// The codes. Those from DuplicateKey on need the chain, so only an indexer gives them.
const (
	MalformedDocument   Code = "ERROR_MALFORMED_DOCUMENT"
	SizeExceeded        Code = "ERROR_SIZE_EXCEEDED"
	InvalidVersion      Code = "ERROR_INVALID_VERSION"
	InvalidType         Code = "ERROR_INVALID_TYPE"
	MissingField        Code = "ERROR_MISSING_FIELD"
	InvalidFieldType    Code = "ERROR_INVALID_FIELD_TYPE"
	SignatureCount      Code = "ERROR_SIGNATURE_COUNT"
	MissingKeySignature Code = "ERROR_MISSING_KEY_SIGNATURE"
	ContentHash         Code = "ERROR_CONTENT_HASH"
	InvalidReference    Code = "ERROR_INVALID_REFERENCE"
	KeyNotFound         Code = "ERROR_KEY_NOT_FOUND"
	InvalidSignature    Code = "ERROR_INVALID_SIGNATURE"
	SelfDealing         Code = "ERROR_SELF_DEALING"

	DuplicateKey    Code = "ERROR_DUPLICATE_KEY"
	KeySuperseded   Code = "ERROR_KEY_SUPERSEDED"
	IdentityExpired Code = "ERROR_IDENTITY_EXPIRED"
	IdentityRevoked Code = "ERROR_IDENTITY_REVOKED"
	StaleSequence   Code = "ERROR_STALE_SEQUENCE"
)

// An Error says why a document is invalid.
type Error struct {
	Code Code
	// Message is one printable sentence.
	Message string
	// Kind is what the document claims to be, when decoding got that far.
	Kind Kind
}

func (e *Error) Error() string {
	return e.Message
}

// Errorf returns the error for a broken rule.
func (c Code) Errorf(format string, args ...any) *Error {
	return &Error{Code: c, Message: fmt.Sprintf(format, args...)}
}

var (
	// ErrNotDocument means that an inscription is not ATP's: it is
	// neither valid nor invalid.
	ErrNotDocument = errors.New("not an ATP document")
	// ErrUnknownSigner means that a signer's key is in none of the documents given.
	ErrUnknownSigner = errors.New("a signer is unknown")
)

// quote shows a stranger's text in a message, short and inert.
func quote(text string) string {
	return fmt.Sprintf("%+.60q", text)
}
