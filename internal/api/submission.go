package api

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

// Submission is a credential with what may go with it.
type Submission struct {
	Credential     []byte
	InclusionProof []byte
	// Link says that the credential is an agent's own.
	Link *statement.Statement
	// SessionHash is the secret behind an ATB certificate's subject. It proves
	// the Link, and is never stored or logged.
	SessionHash string
}

// ParseSubmission reads a bare credential, or an object with the member
// "credential". Whatever is not such an object is taken for a credential.
func ParseSubmission(data []byte) (Submission, error) {
	var members strictjson.Object
	text, err := userfile.Text(data)
	if err != nil || strictjson.Decode(text, &members) != nil {
		return Submission{Credential: data}, nil
	}
	if !members.Has("credential") {
		if members.Has("session_hash") {
			return Submission{}, errors.New(`a session_hash goes beside the credential: {"credential": …, "link": …, "session_hash": …}`)
		}
		return Submission{Credential: data}, nil
	}
	var written struct {
		Credential     jsontext.Value       `json:"credential"`
		InclusionProof jsontext.Value       `json:"inclusion_proof"`
		Link           *statement.Statement `json:"link"`
		SessionHash    string               `json:"session_hash"`
	}
	if err := strictjson.DecodeKnown(text, &written); err != nil {
		return Submission{}, fmt.Errorf("the submission cannot be read: %w", err)
	}
	if written.SessionHash != "" && written.Link == nil {
		return Submission{}, errors.New("a session_hash needs a link, which says whose it is")
	}
	return Submission{
		Credential: unquoted(written.Credential), InclusionProof: unquoted(written.InclusionProof),
		Link: written.Link, SessionHash: written.SessionHash,
	}, nil
}

// unquoted lets a document be given as JSON, or as a string that holds it.
func unquoted(value jsontext.Value) []byte {
	if !strictjson.Present(value) {
		return nil
	}
	if text, err := jsontext.AppendUnquote(nil, value); err == nil {
		return text
	}
	return value
}

// Encode returns the form that ParseSubmission reads.
func (s Submission) Encode() ([]byte, error) {
	credential, credentialErr := userfile.Text(s.Credential)
	proof, proofErr := userfile.Text(s.InclusionProof)
	if err := errors.Join(credentialErr, proofErr); err != nil {
		return nil, err
	}
	return json.Marshal(struct {
		Credential     string               `json:"credential"`
		InclusionProof string               `json:"inclusion_proof,omitempty"`
		Link           *statement.Statement `json:"link,omitempty"`
		SessionHash    string               `json:"session_hash,omitempty"`
	}{string(credential), string(proof), s.Link, s.SessionHash})
}
