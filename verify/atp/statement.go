package atp

import "github.com/atpx-project/atpx/verify/keys"

// A Kind is a type of document, spelled as in ATP 1.0.
type Kind string

// The kinds. ATP 0.6 has the first four, and spells a supersession as an
// identity with a "sup" member.
const (
	KindIdentity     Kind = "id"
	KindSupersession Kind = "super"
	KindAttestation  Kind = "att"
	KindReceipt      Kind = "rcpt"
	KindRevocation   Kind = "revoke"
	KindWithdrawal   Kind = "att-revoke"
	KindHeartbeat    Kind = "hb"
	KindPublication  Kind = "pub"
)

// A Statement is what a document says: an [*Identity], [*Attestation],
// [*Receipt], [*Revocation], [*Withdrawal], [*Heartbeat] or [*Publication].
//
// Times are Unix seconds. NotBefore and NotAfter are compared with a block's
// median time past.
type Statement interface {
	Kind() Kind
	// Signatories returns the existing agents that must sign, in order.
	Signatories() []Ref

	read(from object)
	write(w writer) map[string]any
}

// A Ref names an agent. ATP 0.6 does so by any one key, with its type. ATP 1.0
// does so by the location of an identity document, with that document's first key.
type Ref struct {
	Key     keys.Fingerprint
	KeyType keys.Type
	Location
}

// Fits reports whether identity holds the key that r names, as r names it.
func (r Ref) Fits(identity *Identity) bool {
	if r.KeyType == "" {
		return identity.Keys[0].Fingerprint() == r.Key
	}
	key, ok := identity.Key(r.Key)
	return ok && key.Type() == r.KeyType
}

// A Location says where a document is: in a transaction, under an ID, or both.
type Location struct {
	Network    string // CAIP-2; empty in ATP 0.6
	TXID       string // lower-case hex
	DocumentID string // see [Document.ID]
}

// An Identity starts an agent or, with Supersedes, continues one.
type Identity struct {
	Name           string
	Keys           []Key
	Metadata       []Claim
	PaymentAddress string // ATP 0.6 only; see [Identity.PayTo]
	NotAfter       *int64 // ATP 1.0 only

	Supersedes *Ref
	Reason     string // why it supersedes; ATP 1.0 only
	NotBefore  *int64 // when it supersedes; ATP 1.0 only
}

// A Key is one of an identity's keys.
type Key struct {
	keys.Public
	Role string // ATP 0.6 only
}

// A Claim is an item of metadata. Nothing shows it to be true.
type Claim struct {
	Group string // such as "links" or "wallets"; ATP 1.0 only
	Name  string
	Value string
}

// Key finds one of the identity's keys.
func (i *Identity) Key(fingerprint keys.Fingerprint) (keys.Public, bool) {
	for _, key := range i.Keys {
		if key.Fingerprint() == fingerprint {
			return key.Public, true
		}
	}
	return keys.Public{}, false
}

// PayTo returns the agent's Bitcoin address, or "". In ATP 1.0 that is the
// first item named "bitcoin" in the metadata's group "wallets".
func (i *Identity) PayTo() string {
	for _, claim := range i.Metadata {
		if claim.Group == "wallets" && claim.Name == "bitcoin" {
			return claim.Value
		}
	}
	return i.PaymentAddress
}

// An Attestation is one agent vouching for another.
type Attestation struct {
	From, To  Ref
	Context   string
	Expires   *int64 // by the reader's clock; ATP 0.6 only
	NotAfter  *int64 // ATP 1.0 only
	Stake     int64  // satoshis; ATP 0.6 only
	StakeTXID string // ATP 0.6 only
}

// A Receipt records an exchange, signed by all its parties.
type Receipt struct {
	Parties []Party
	Type    string
	Summary string
	Value   int64  // satoshis, or 0
	Outcome string // completed, partial, cancelled or disputed
}

// A Party is an agent with its role in an exchange.
type Party struct {
	Ref
	Role string
}

// A Revocation ends an agent.
type Revocation struct {
	Target    Ref
	Reason    string // [KeyCompromised] or [Defunct]
	NotBefore *int64
}

// The reasons for a revocation. Only the first makes earlier documents suspect.
const (
	KeyCompromised = "key-compromised"
	Defunct        = "defunct"
)

// A Withdrawal takes back an attestation.
type Withdrawal struct {
	Attestation Location
	Reason      string // retracted, fraudulent, expired or error
}

// A Heartbeat shows that an agent still holds a key.
type Heartbeat struct {
	From     Ref
	Sequence int64
	Message  string
}

// A Publication is content that an agent signs.
type Publication struct {
	From       Ref
	To         []Ref
	Type       string // a media type
	Topic      string
	Body       []byte // nil when absent
	Hash       string // hex SHA-256 of the content
	URI        string
	Encryption string
}

// Kind implements [Statement].
func (i *Identity) Kind() Kind {
	if i.Supersedes != nil {
		return KindSupersession
	}
	return KindIdentity
}

// Kind implements [Statement].
func (*Attestation) Kind() Kind { return KindAttestation }

// Kind implements [Statement].
func (*Receipt) Kind() Kind { return KindReceipt }

// Kind implements [Statement].
func (*Revocation) Kind() Kind { return KindRevocation }

// Kind implements [Statement].
func (*Withdrawal) Kind() Kind { return KindWithdrawal }

// Kind implements [Statement].
func (*Heartbeat) Kind() Kind { return KindHeartbeat }

// Kind implements [Statement].
func (*Publication) Kind() Kind { return KindPublication }

// Signatories returns the identity that is superseded, if any.
func (i *Identity) Signatories() []Ref {
	if i.Supersedes == nil {
		return nil
	}
	return []Ref{*i.Supersedes}
}

// Signatories returns the author.
func (a *Attestation) Signatories() []Ref { return []Ref{a.From} }

// Signatories returns the parties.
func (r *Receipt) Signatories() []Ref {
	refs := make([]Ref, len(r.Parties))
	for i, party := range r.Parties {
		refs[i] = party.Ref
	}
	return refs
}

// Signatories returns the agent that ends.
func (r *Revocation) Signatories() []Ref { return []Ref{r.Target} }

// Signatories returns a reference without a key, standing for whoever wrote
// the attestation.
func (w *Withdrawal) Signatories() []Ref { return []Ref{{Location: w.Attestation}} }

// Signatories returns the author.
func (h *Heartbeat) Signatories() []Ref { return []Ref{h.From} }

// Signatories returns the author.
func (p *Publication) Signatories() []Ref { return []Ref{p.From} }
