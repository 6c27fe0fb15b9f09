package api

import (
	"encoding/json"
	"fmt"
)

// EventStreamType is the media type of server-sent events.
const EventStreamType = "text/event-stream"

// The names of events.
const (
	EventDocument = "document"
	EventAgent    = "agent"
	EventBlock    = "block"
	EventReorg    = "reorg"
)

// An Event is one server-sent event. One without a name only sets the client's last ID.
type Event struct {
	ID   string // opaque; a stream can carry on after it
	Name string
	Data json.RawMessage // on one line
}

// AppendTo appends the event as it is sent.
func (e Event) AppendTo(stream []byte) []byte {
	if e.Name == "" {
		return fmt.Appendf(stream, "id: %s\n\n", e.ID)
	}
	return fmt.Appendf(stream, "id: %s\nevent: %s\ndata: %s\n\n", e.ID, e.Name, []byte(e.Data))
}

// An EventQuery says which events to tell.
type EventQuery struct {
	Agent string // a fingerprint, or empty for all
	From  *int   // the first height; nil for news only
	After string // the ID of the last event received, which wins over From
}

// A DocumentEvent says that a document got a verdict, or another one.
type DocumentEvent struct {
	Height int    `json:"height" doc:"Of the verdict, which is above the document's own block if it had to wait."`
	ID     string `json:"id" doc:"The TXIDiN."`
	Type   string `json:"type" doc:"Empty if even that cannot be read."`
	Status string `json:"status" enum:"valid,invalid,waiting,duplicate"`
	Error  string `json:"error,omitempty" doc:"The code of an invalid one."`
}

// An AgentEvent says that an agent began, took a new identity or ended.
type AgentEvent struct {
	Height             int    `json:"height"`
	GenesisFingerprint string `json:"genesis_fingerprint"`
	CurrentFingerprint string `json:"current_fingerprint"`
	Status             string `json:"status" enum:"active,expired,revoked"`
	Compromised        bool   `json:"compromised"`
}

// A BlockEvent follows the other events of its height.
type BlockEvent struct {
	Height int    `json:"height"`
	Hash   string `json:"hash"`
	Digest string `json:"digest" doc:"The running digest of verdicts after this block."`
}

// A ReorgEvent voids all that was told of greater heights.
type ReorgEvent struct {
	Height    int  `json:"height"`
	StartOver bool `json:"start_over" doc:"The client's place is lost, so the height is 0 and the whole index is told again."`
}
