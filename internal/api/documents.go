package api

import "encoding/json"

// An Entry is a document's place in the chain, and whether it is shown.
type Entry struct {
	ID       string `json:"id" doc:"TXIDiN"`
	Network  string `json:"network" doc:"Its CAIP-2 name."`
	Block    int    `json:"block"`
	Time     int64  `json:"time" doc:"The block's."`
	Withheld bool   `json:"withheld,omitempty" doc:"The operator withholds the content, so all that its author wrote is empty."`
}

// A Verdict is what the rules make of a document.
type Verdict struct {
	Status  string `json:"status" enum:"valid,invalid,waiting,duplicate"`
	Valid   bool   `json:"valid"`
	Error   string `json:"error,omitempty" example:"ERROR_INVALID_SIGNATURE" doc:"Only when invalid."`
	Message string `json:"message,omitempty" doc:"Why, unless valid."`
	Type    string `json:"type" doc:"id, super, revoke, att, att-revoke, rcpt, hb or pub; empty if unreadable."`
	Form    string `json:"form,omitempty" enum:"canonical,as-inscribed,compact" doc:"What the signatures verified over."`
}

// A Document is an inscription with its verdict.
type Document struct {
	Entry
	Verdict
	TXID            string          `json:"txid"`
	BlockHash       string          `json:"block_hash"`
	Confirmations   int             `json:"confirmations"`
	ContentType     string          `json:"content_type"`
	ContentEncoding string          `json:"content_encoding,omitempty"`
	Size            int             `json:"size" doc:"Bytes as inscribed."`
	Document        json.RawMessage `json:"document" doc:"The content as JSON. It is null if malformed or withheld, and in lists."`

	Version    string      `json:"version,omitempty" enum:"0.6,1.0,1.0-february"`
	DID        string      `json:"did,omitempty" doc:"The document ID of ATP 1.0."`
	Created    int64       `json:"created,omitempty" doc:"What the author claims."`
	Signatures []Signature `json:"signatures,omitempty" doc:"Left out in lists."`
	Original   string      `json:"original,omitempty" doc:"Of a duplicate: the document that counts."`

	// The rest is only for valid documents, and each has one of the details.

	Suspect     bool         `json:"suspect" doc:"An agent that signed has since been revoked as key-compromised."`
	Change      *Change      `json:"change,omitempty"`
	Attestation *Attestation `json:"attestation,omitempty"`
	Receipt     *Receipt     `json:"receipt,omitempty"`
	Withdrawal  *Withdrawal  `json:"withdrawal,omitempty"`
	Heartbeat   *Heartbeat   `json:"heartbeat,omitempty"`
	Publication *Publication `json:"publication,omitempty"`
}

// A Signature is one of a document's signatures.
type Signature struct {
	Fingerprint string `json:"fingerprint"`
	KeyType     string `json:"key_type,omitempty"`
	Agent       *Agent `json:"agent,omitempty" doc:"Only when the signatures verified."`
	Subkey      string `json:"subkey,omitempty" doc:"The gpg subkey that signed. A revocation of it published elsewhere cannot be seen."`
}

// A Change is what an identity, supersession or revocation does to its agent.
type Change struct {
	Agent     Agent  `json:"agent"`
	Name      string `json:"name,omitempty" doc:"The name that this document gives."`
	Reason    string `json:"reason,omitempty"`
	Effect    string `json:"effect" enum:"applied,scheduled,lapsed"`
	NotBefore *int64 `json:"not_before,omitempty"`
}

// An Attestation is one agent vouching for another.
type Attestation struct {
	Entry
	From             Agent  `json:"from"`
	To               Agent  `json:"to"`
	Context          string `json:"context"`
	Active           bool   `json:"active"`
	State            string `json:"state" enum:"active,expired,withdrawn"`
	Expires          *int64 `json:"expires" doc:"By the reader's clock (ATP 0.6)."`
	NotAfter         *int64 `json:"not_after" doc:"By median time past (ATP 1.0)."`
	WithdrawnBy      string `json:"withdrawn_by,omitempty" doc:"The withdrawal's TXIDiN."`
	WithdrawalReason string `json:"withdrawal_reason,omitempty"`
	Stake            *Stake `json:"stake,omitempty"`
}

// A Stake is money that an attestation names. Nothing proves who paid it.
type Stake struct {
	Amount   int64  `json:"amount" doc:"Satoshis."`
	TXID     string `json:"txid,omitempty"`
	Standing string `json:"standing" enum:"claimed,found,paid"`
}

// A Receipt is an exchange that all its parties signed.
type Receipt struct {
	Entry
	Parties []Party `json:"parties" nullable:"false"`
	Type    string  `json:"type"`
	Summary string  `json:"summary"`
	Value   int64   `json:"value" doc:"Satoshis, as claimed."`
	Outcome string  `json:"outcome" enum:"completed,partial,cancelled,disputed"`
}

// A Party is an agent with its role in an exchange.
type Party struct {
	Agent
	Role string `json:"role"`
}

// A Withdrawal takes back an attestation.
type Withdrawal struct {
	From        Agent  `json:"from"`
	To          Agent  `json:"to" doc:"The attestation's subject."`
	Attestation string `json:"attestation" doc:"Its TXIDiN."`
	Reason      string `json:"reason"`
}

// A Heartbeat shows that an agent still held a key.
type Heartbeat struct {
	Entry
	From     Agent  `json:"from"`
	Sequence int64  `json:"sequence"`
	Message  string `json:"message"`
}

// A Publication is content that an agent signed.
type Publication struct {
	Entry
	From       Agent   `json:"from"`
	To         []Agent `json:"to" nullable:"false" doc:"The first 100 recipients."`
	Type       string  `json:"type"`
	Topic      string  `json:"topic"`
	Text       string  `json:"text" doc:"The body, if it is unencrypted text."`
	Size       int     `json:"size" doc:"Bytes in the body."`
	Hash       string  `json:"hash,omitempty"`
	URI        string  `json:"uri,omitempty" doc:"Never fetched."`
	Encryption string  `json:"encryption,omitempty"`
}

// A Preview is the verdict that a document would get if it were mined next.
type Preview struct {
	Verdict
	Scope    string `json:"scope" enum:"chain"`
	Original string `json:"original,omitempty" doc:"Of a duplicate: the inscribed document that counts."`
	Warning  string `json:"warning,omitempty" doc:"Why the index may not know the whole chain."`
}

// A Batch is documents to be judged in order, as if in one transaction.
type Batch struct {
	Documents [][]byte `json:"documents" minItems:"1" maxItems:"2000" doc:"The bytes of each, in base64."`
}
