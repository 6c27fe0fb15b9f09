package atp

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"strings"

	"github.com/atpx-project/atpx/verify/keys"
)

func readRef(from object) Ref {
	if from.dialect != V06 {
		return Ref{Key: from.get("f").fingerprint(), Location: readLocation(from.get("ref").object())}
	}
	return Ref{KeyType: from.get("t").keyType(), Key: from.get("f").fingerprint()}
}

func readLocation(from object) Location {
	location := Location{
		Network:    lowerASCII(from.get("net").text()),
		TXID:       from.optional("id").hash(),
		DocumentID: from.optional("did").text(),
	}
	digest, ok := decodeBase64(location.DocumentID)
	from.optional("did").require(ok && len(digest) == sha256.Size, "a SHA-256 hash in base64url")
	if !from.has("did") {
		from.get("id")
	}
	return location
}

var namePattern = regexp.MustCompile(`^[A-Za-z0-9 _.-]{1,64}$`)

func (i *Identity) read(from object) {
	i.Name = from.get("n").text()
	i.Keys = readKeys(from.get("k"))
	i.Metadata = readMetadata(from.optional("m").object())
	if from.dialect == V06 {
		i.PaymentAddress = from.optional("w").text()
		if from.has("sup") {
			superseded := from.get("sup").object()
			i.Supersedes = new(readRef(superseded))
			i.Supersedes.TXID = superseded.get("tx").hash()
		}
		return
	}
	from.get("n").require(namePattern.MatchString(i.Name), "1 to 64 ASCII letters, digits, spaces, underscores, hyphens and dots")
	i.NotAfter = from.optional("vna").time()
	if from.kind == KindSupersession {
		i.Supersedes = new(readRef(from.get("target").object()))
		i.Reason = from.get("reason").oneOf(
			"key-rotation", "algorithm-upgrade", KeyCompromised, "metadata-update", "key-addition", "key-removal")
		i.NotBefore = from.optional("vnb").time()
	}
}

func readKeys(k field) []Key {
	items := k.oneOrMore()
	k.require(len(items) > 0 && (k.isList() || k.dialect == V06), "a list of at least one key")
	if len(items) > maxKeys {
		k.fail(SizeExceeded.Errorf("The identity has %d keys, and the limit is %d.", len(items), maxKeys))
	}
	var read Identity
	for _, item := range items {
		from := item.object()
		keyType, raw := from.get("t").keyType(), from.get("p").binary()
		from.get("t").require(keyType != keys.GPG || k.dialect == V06, "another type than gpg, which ATP 1.0 dropped")
		if k.fault != nil {
			break
		}
		public, err := keys.ParsePublic(keyType, raw)
		if err != nil {
			from.get("p").require(false, "a public key of its type, but "+quote(err.Error()))
			break
		}
		_, listed := read.Key(public.Fingerprint())
		item.require(!listed, "a key that is not listed before it")
		key := Key{Public: public}
		if k.dialect == V06 {
			key.Role = from.optional("role").text()
		}
		read.Keys = append(read.Keys, key)
	}
	return read.Keys
}

func readMetadata(from object) []Claim {
	var claims []Claim
	for _, name := range sortedNames(from.members) {
		if from.dialect == V06 {
			text, ok := from.members[name].(string)
			if !ok {
				text = string(displayJSON(from.members[name], V06))
			}
			claims = append(claims, Claim{Name: name, Value: text})
			continue
		}
		for _, item := range from.get(name).list() {
			if pair := item.list(); item.require(len(pair) == 2, "a pair of a name and a value") {
				claims = append(claims, Claim{Group: name, Name: pair[0].text(), Value: pair[1].text()})
			}
		}
	}
	return claims
}

func (a *Attestation) read(from object) {
	a.From = readRef(from.get("from").object())
	a.To = readRef(from.get("to").object())
	a.Context = from.optional("ctx").text()
	if from.dialect != V06 {
		a.NotAfter = from.optional("vna").time()
		return
	}
	a.Expires = from.optional("exp").time()
	a.Stake = from.optional("stake").integer()
	a.StakeTXID = from.optional("stake_tx").hash()
}

func (r *Receipt) read(from object) {
	parties := from.get("p").list()
	from.get("p").require(len(parties) >= 2, "a list of at least two parties")
	if len(parties) > maxParties {
		from.fail(SizeExceeded.Errorf("The receipt has %d parties, and the limit is %d.", len(parties), maxParties))
		return
	}
	for _, item := range parties {
		party := item.object()
		r.Parties = append(r.Parties, Party{Ref: readRef(party), Role: party.get("role").text()})
	}
	exchange := from.get("ex").object()
	r.Type = exchange.get("type").text()
	r.Summary = exchange.get("sum").text()
	r.Value = exchange.optional("val").integer()
	r.Outcome = from.get("out").oneOf("completed", "partial", "cancelled", "disputed")
}

func (r *Revocation) read(from object) {
	r.Target = readRef(from.get("target").object())
	r.Reason = from.get("reason").oneOf(KeyCompromised, Defunct)
	r.NotBefore = from.optional("vnb").time()
}

func (w *Withdrawal) read(from object) {
	w.Attestation = readLocation(from.get("ref").object())
	w.Reason = from.get("reason").oneOf("retracted", "fraudulent", "expired", "error")
}

func (h *Heartbeat) read(from object) {
	h.From = readRef(from)
	h.Sequence = from.get("seq").integer()
	h.Message = from.optional("msg").text()
}

func (p *Publication) read(from object) {
	p.From = readRef(from.get("from").object())
	for _, item := range from.optional("to").list() {
		p.To = append(p.To, readRef(item.object()))
	}
	content := from.get("content").object()
	p.Type = content.get("type").text()
	p.Topic = content.optional("topic").text()
	p.Hash = content.optional("hash").hash()
	p.URI = content.optional("uri").text()
	p.Encryption = content.optional("enc").text()
	if content.has("body") {
		p.readBody(content.get("body"))
	}
}

// readBody also checks the hash, which writers take of either spelling of a binary body.
func (p *Publication) readBody(body field) {
	var spelled string
	if raw, ok := body.value.([]byte); ok {
		p.Body, spelled = raw, base64.RawURLEncoding.EncodeToString(raw)
	} else {
		spelled = body.text()
		p.Body = []byte(spelled)
		if raw, ok := decodeBase64(spelled); ok && !p.IsText() && body.encoding == JSON {
			p.Body = raw
		}
	}
	matches := func(content []byte) bool {
		sum := sha256.Sum256(content)
		return hex.EncodeToString(sum[:]) == p.Hash
	}
	if p.Hash != "" && !matches(p.Body) && (p.IsText() || !matches([]byte(spelled))) {
		body.fail(ContentHash.Errorf("The publication's hash is not the SHA-256 of its body."))
	}
}

// IsText reports whether the publication's type is text/*.
func (p *Publication) IsText() bool {
	return strings.HasPrefix(lowerASCII(p.Type), "text/")
}
