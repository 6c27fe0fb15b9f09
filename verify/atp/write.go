package atp

import (
	"encoding/base64"
	"encoding/hex"
)

// A writer turns statements into members.
type writer struct {
	dialect  Dialect
	encoding Encoding
	// unsupported collects what was set but cannot be written.
	unsupported *[]string
}

func (w writer) refuse(isSet bool, what string) {
	if isSet {
		*w.unsupported = append(*w.unsupported, what)
	}
}

// set adds an optional member, unless its value is zero.
func set[T comparable](members map[string]any, name string, value T) {
	var zero T
	if value != zero {
		members[name] = value
	}
}

func (d Dialect) spellBinary(raw []byte) string {
	if d == V06 {
		return hex.EncodeToString(raw)
	}
	return base64.RawURLEncoding.EncodeToString(raw)
}

func (w writer) binary(raw []byte) any {
	if w.encoding == CBOR {
		return raw
	}
	return w.dialect.spellBinary(raw)
}

func (w writer) ref(ref Ref) map[string]any {
	if w.dialect == V06 {
		return map[string]any{"t": ref.KeyType, "f": w.binary([]byte(ref.Key))}
	}
	return map[string]any{"f": w.binary([]byte(ref.Key)), "ref": writeLocation(ref.Location)}
}

func writeLocation(location Location) map[string]any {
	members := map[string]any{}
	set(members, "net", location.Network)
	set(members, "id", lowerASCII(location.TXID))
	set(members, "did", location.DocumentID)
	return members
}

func (w writer) signatures(signatures []Signature, asList bool) any {
	items := make([]any, len(signatures))
	for i, signature := range signatures {
		switch {
		case signature.Bytes == nil:
		case w.dialect == V06:
			items[i] = w.binary(signature.Bytes)
		default:
			items[i] = map[string]any{"f": w.binary([]byte(signature.Key)), "sig": w.binary(signature.Bytes)}
		}
	}
	if asList {
		return items
	}
	return items[0]
}

func (i *Identity) write(w writer) map[string]any {
	keyList := make([]any, len(i.Keys))
	for n, key := range i.Keys {
		members := map[string]any{"t": key.Type(), "p": w.binary(key.Bytes())}
		set(members, "role", key.Role)
		w.refuse(key.Role != "" && w.dialect != V06, "a key's role")
		keyList[n] = members
	}
	members := map[string]any{"n": i.Name, "k": keyList}
	if len(i.Metadata) > 0 {
		members["m"] = w.metadata(i.Metadata)
	}
	w.refuse(i.NotBefore != nil && (w.dialect == V06 || i.Supersedes == nil), "a start time on this identity")

	if w.dialect == V06 {
		w.refuse(i.NotAfter != nil, "an identity's expiry")
		w.refuse(i.Reason != "", "a supersession's reason")
		set(members, "w", i.PaymentAddress)
		if len(keyList) == 1 {
			members["k"] = keyList[0]
		}
		if i.Supersedes != nil {
			superseded := w.ref(*i.Supersedes)
			set(superseded, "tx", lowerASCII(i.Supersedes.TXID))
			members["sup"] = superseded
		}
		return members
	}
	w.refuse(i.PaymentAddress != "", "a payment address outside the metadata")
	set(members, "vna", i.NotAfter)
	if i.Supersedes != nil {
		members["target"], members["reason"] = w.ref(*i.Supersedes), i.Reason
		set(members, "vnb", i.NotBefore)
	}
	return members
}

func (w writer) metadata(claims []Claim) map[string]any {
	members := map[string]any{}
	for _, claim := range claims {
		if w.dialect == V06 {
			w.refuse(claim.Group != "", "groups of metadata")
			w.refuse(members[claim.Name] != nil, "two items of metadata named "+quote(claim.Name))
			members[claim.Name] = claim.Value
			continue
		}
		w.refuse(claim.Group == "", "metadata outside a group")
		pairs, _ := members[claim.Group].([]any)
		members[claim.Group] = append(pairs, []any{claim.Name, claim.Value})
	}
	return members
}

func (a *Attestation) write(w writer) map[string]any {
	w.refuse(w.dialect == V06 && a.NotAfter != nil, "an expiry by chain time")
	w.refuse(w.dialect != V06 && a.Expires != nil, "an expiry by the reader's clock")
	w.refuse(w.dialect != V06 && (a.Stake != 0 || a.StakeTXID != ""), "a stake")
	members := map[string]any{"from": w.ref(a.From), "to": w.ref(a.To)}
	set(members, "ctx", a.Context)
	set(members, "exp", a.Expires)
	set(members, "vna", a.NotAfter)
	set(members, "stake", a.Stake)
	set(members, "stake_tx", lowerASCII(a.StakeTXID))
	return members
}

func (r *Receipt) write(w writer) map[string]any {
	parties := make([]any, len(r.Parties))
	for i, party := range r.Parties {
		members := w.ref(party.Ref)
		members["role"] = party.Role
		parties[i] = members
	}
	exchange := map[string]any{"type": r.Type, "sum": r.Summary}
	set(exchange, "val", r.Value)
	return map[string]any{"p": parties, "ex": exchange, "out": r.Outcome}
}

func (r *Revocation) write(w writer) map[string]any {
	members := map[string]any{"target": w.ref(r.Target), "reason": r.Reason}
	set(members, "vnb", r.NotBefore)
	return members
}

func (w *Withdrawal) write(writer) map[string]any {
	return map[string]any{"ref": writeLocation(w.Attestation), "reason": w.Reason}
}

func (h *Heartbeat) write(w writer) map[string]any {
	members := w.ref(h.From)
	members["seq"] = h.Sequence
	set(members, "msg", h.Message)
	return members
}

func (p *Publication) write(w writer) map[string]any {
	content := map[string]any{"type": p.Type}
	set(content, "topic", p.Topic)
	set(content, "hash", lowerASCII(p.Hash))
	set(content, "uri", p.URI)
	set(content, "enc", p.Encryption)
	switch {
	case p.Body == nil:
	case p.IsText():
		content["body"] = string(p.Body)
	default:
		content["body"] = w.binary(p.Body)
	}
	members := map[string]any{"from": w.ref(p.From), "content": content}
	if len(p.To) > 0 {
		recipients := make([]any, len(p.To))
		for i, ref := range p.To {
			recipients[i] = w.ref(ref)
		}
		members["to"] = recipients
	}
	return members
}
