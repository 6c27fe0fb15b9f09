// Package statement signs and checks what an agent says about a credential:
// that it is the agent's own, or that it is to be deleted.
package statement

import (
	"encoding/base64"
	"errors"
	"strings"

	"github.com/atpx-project/atpx/verify/keys"
)

// Purpose begins the signed bytes. No ATP document begins like either, so
// a signature made for one use never serves another.
type Purpose string

// The purposes are a released format.
const (
	Link   Purpose = "atpx-credential-link-v1"
	Delete Purpose = "atpx-credential-delete-v1"
)

// Statement is an agent's signature over a purpose and a credential's digest.
type Statement struct {
	Agent     string `json:"agent" doc:"The agent's genesis fingerprint."`
	Signature string `json:"signature" doc:"By a current key of the agent, in base64url."`
}

// Sign makes the statement of the agent with this genesis fingerprint.
func Sign(purpose Purpose, digest string, agent keys.Fingerprint, key *keys.Private) (*Statement, error) {
	signature, err := key.Sign(signedBytes(purpose, digest, agent))
	if err != nil {
		return nil, err
	}
	return &Statement{Agent: agent.Hex(), Signature: base64.RawURLEncoding.EncodeToString(signature)}, nil
}

// Verify checks that one of the keys signed the statement for this agent.
func (s *Statement) Verify(purpose Purpose, digest string, agent keys.Fingerprint, current []keys.Public) error {
	signature, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(s.Signature, "="))
	if err != nil {
		return errors.New("the statement's signature is not base64url")
	}
	message := signedBytes(purpose, digest, agent)
	for _, key := range current {
		if _, err := key.Verify(message, signature); err == nil {
			return nil
		}
	}
	return errors.New("the statement is not signed, for this credential and purpose, by a current key of the agent")
}

func signedBytes(purpose Purpose, digest string, agent keys.Fingerprint) []byte {
	return []byte(string(purpose) + ":" + digest + ":" + agent.Hex())
}
