package api

import "encoding/json"

// An Agent is an agent as lists and other objects mention it.
type Agent struct {
	GenesisFingerprint string `json:"genesis_fingerprint"`
	Name               string `json:"name" doc:"Not unique. In a mention it is cut at 200 characters."`
	Status             string `json:"status" enum:"active,expired,revoked"`
	Compromised        bool   `json:"compromised" doc:"Revoked as key-compromised: all that it signed is suspect."`
	CreatedBlock       int    `json:"created_block"`
	Withheld           bool   `json:"withheld,omitempty" doc:"The operator withholds its current identity, so its name, metadata and public keys are empty."`
}

// An Identity is an agent in full.
type Identity struct {
	Agent
	Network            string          `json:"network" doc:"Its CAIP-2 name."`
	GenesisDID         string          `json:"genesis_did,omitempty" doc:"The ATP 1.0 document ID of its first identity, which names the agent as a fingerprint does."`
	CurrentFingerprint string          `json:"current_fingerprint"`
	Version            string          `json:"version" enum:"0.6,1.0,1.0-february" doc:"Of the current document."`
	Key                Key             `json:"key" doc:"The first of the current keys."`
	Keys               []Key           `json:"keys" nullable:"false"`
	Metadata           json.RawMessage `json:"metadata" doc:"As inscribed. Nothing shows it to be true."`
	Claims             []Claim         `json:"claims" nullable:"false" doc:"The first 200 items of the metadata, in one shape for both versions."`
	Links              []AgentLink     `json:"links" nullable:"false" doc:"Up to 4 A2A services, 4 Nostr keys and 16 handles among them, and whether each is confirmed."`
	PaymentAddress     string          `json:"payment_address,omitempty" doc:"Its w in ATP 0.6, and its first wallets.bitcoin in 1.0."`

	ChainDepth            int      `json:"chain_depth"`
	LastSupersessionBlock *int     `json:"last_supersession_block"`
	InscriptionID         string   `json:"inscription_id" doc:"The TXID of the current document."`
	DocumentID            string   `json:"document_id" doc:"Its TXIDiN."`
	Ref                   Location `json:"ref"`

	NotAfter      *int64      `json:"not_after" doc:"The median time past after which the agent expires."`
	Schedules     []Schedule  `json:"schedules" nullable:"false" doc:"The next 20, soonest first."`
	Revocation    *Revocation `json:"revocation"`
	LastHeartbeat *Heartbeat  `json:"last_heartbeat"`
	NextSequence  int64       `json:"next_sequence" doc:"The lowest number that a heartbeat can have now."`

	Trust            TrustCounts `json:"trust"`
	Namesakes        []Agent     `json:"namesakes" nullable:"false" doc:"The oldest 10 other agents whose name reads the same."`
	LookAlikes       int         `json:"look_alikes" doc:"How many agents have a name that reads otherwise but looks the same, by Unicode's confusables."`
	OldestLookAlikes []Agent     `json:"oldest_look_alikes" nullable:"false" doc:"The oldest 10 of them."`
}

// A Key is a public key.
type Key struct {
	Type        string `json:"type"`
	Public      string `json:"public" doc:"base64url"`
	Fingerprint string `json:"fingerprint"`
	Role        string `json:"role,omitempty"`
	Owned       bool   `json:"owned" doc:"False for a key that is only listed and never signed for the agent."`
}

// A Claim is an item of metadata.
type Claim struct {
	Group string `json:"group,omitempty"`
	Name  string `json:"name"`
	Value string `json:"value"`
}

// A Location is how ATP 1.0 refers to a document.
type Location struct {
	Net string `json:"net"`
	ID  string `json:"id"`
}

// TrustCounts are plain counts. Anyone can raise their own, so rank by the trust score instead.
type TrustCounts struct {
	AttestationsReceived int `json:"attestations_received" doc:"Active ones."`
	AttestationsIssued   int `json:"attestations_issued" doc:"Active ones."`
	Vouchers             int `json:"vouchers" doc:"The other agents behind those received."`
	Receipts             int `json:"receipts"`
	Disputes             int `json:"disputes" doc:"Receipts with the outcome disputed."`
	Withdrawn            int `json:"withdrawn" doc:"Attestations that it received and that were withdrawn."`
}

// A Schedule is a supersession or revocation that is yet to take effect.
type Schedule struct {
	ID        string `json:"id"`
	Type      string `json:"type" enum:"super,revoke"`
	NotBefore int64  `json:"not_before"`
}

// A Revocation is the end of an agent.
type Revocation struct {
	InscriptionID  string `json:"inscription_id" doc:"The TXID."`
	DocumentID     string `json:"document_id" doc:"The TXIDiN."`
	Reason         string `json:"reason"`
	Block          int    `json:"block"`
	SignedBy       string `json:"signed_by"`
	Time           int64  `json:"time" doc:"The block's."`
	EffectiveBlock int    `json:"effective_block" doc:"Later than block if it was scheduled or had to wait."`
	EffectiveTime  int64  `json:"effective_time" doc:"That block's."`
}

// A Chain is the identity documents that an agent has had, oldest first.
type Chain struct {
	Network            string      `json:"network" doc:"Its CAIP-2 name."`
	GenesisFingerprint string      `json:"genesis_fingerprint"`
	Chain              []Link      `json:"chain" nullable:"false"`
	Revocation         *Revocation `json:"revocation"`
	Next               *string     `json:"next" doc:"A cursor, if the chain has over 1,000 documents or a mebibyte."`
}

// A Link is one document of a [Chain].
type Link struct {
	Fingerprint    string `json:"fingerprint" doc:"Of the first key."`
	Name           string `json:"name"`
	KeyType        string `json:"key_type"`
	PublicKey      string `json:"public_key"`
	Keys           []Key  `json:"keys" nullable:"false"`
	InscriptionID  string `json:"inscription_id" doc:"The TXID."`
	DocumentID     string `json:"document_id" doc:"The TXIDiN."`
	Block          int    `json:"block"`
	Time           int64  `json:"time"`
	EffectiveBlock int    `json:"effective_block" doc:"Later than block if the document was scheduled or had to wait."`
	Type           string `json:"type" enum:"id,super"`
	Version        string `json:"version"`
	Reason         string `json:"reason,omitempty"`
	Withheld       bool   `json:"withheld,omitempty" doc:"The operator withholds it, so its name and public keys are empty."`
}
