package verdict_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/toolkit/verdict"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// needChain are the refusals that the scope of signatures does not claim to see.
var needChain = []atp.Code{atp.DuplicateKey, atp.KeySuperseded, atp.IdentityExpired, atp.IdentityRevoked, atp.StaleSequence}

func pick[T any](random *rand.Rand, choices ...T) T {
	return choices[random.IntN(len(choices))]
}

// forge changes what a document says, and keeps its signatures.
func forge(document *chaintest.Document) *chaintest.Document {
	forged := *document
	forged.Document = must(atp.Decode(document.ContentType(), "", bytes.Replace(document.Bytes(), []byte("{"), []byte(`{"x":1,`), 1)))
	return forged.Copy()
}

// reorder returns a copy of a 1.0 identity under another ID, by swapping its last two signatures.
func reorder(identity *chaintest.Document) *chaintest.Document {
	var spelled [][]byte
	for _, s := range identity.Signatures[len(identity.Signatures)-2:] {
		spelled = append(spelled, fmt.Appendf(nil, `{"f":"%s","sig":"%s"}`, s.Key.Base64(), keys.Fingerprint(s.Bytes).Base64()))
	}
	body := bytes.Replace(identity.Bytes(), bytes.Join(spelled, []byte(",")), slices.Concat(spelled[1], []byte(","), spelled[0]), 1)
	swapped := *identity
	swapped.Document = must(atp.Decode(identity.ContentType(), "", body))
	return swapped.Copy()
}

// A thicket is batches of documents that name each other in every way, rightly and wrongly.
type thicket struct {
	random                        *rand.Rand
	all, identities, attestations []*chaintest.Document
	// twins has, for an identity, one that says the same under another ID.
	twins map[*chaintest.Document]*chaintest.Document
	// authors has the keys that signed an attestation.
	authors map[*chaintest.Document][]*keys.Private
}

func (t *thicket) locate(document *chaintest.Document, dialect atp.Dialect) atp.Location {
	location, other := document.Location(), pick(t.random, t.all...)
	switch way := t.random.IntN(16); {
	case way == 0:
		location.TXID = other.Location().TXID
	case dialect == atp.V06:
	case way == 1:
		location.DocumentID = other.Document.ID()
	case way <= 3:
		location.TXID, location.DocumentID = "", document.Document.ID()
	case way <= 6 && t.twins[document] != nil:
		location.DocumentID = t.twins[document].Document.ID()
	case way <= 8:
		location.DocumentID = document.Document.ID()
	}
	return location
}

// party names some identity, and returns a key that is mostly its own.
func (t *thicket) party(dialect atp.Dialect) (atp.Ref, *keys.Private) {
	identity := pick(t.random, t.identities...)
	ref := identity.Ref()
	ref.Location = t.locate(identity, dialect)
	switch {
	case dialect == atp.V06:
		return ref, identity.Keys[0]
	case t.random.IntN(6) == 0:
		identity = pick(t.random, t.identities...)
	}
	return ref, pick(t.random, identity.Keys...)
}

func (t *thicket) identity(dialect atp.Dialect, supersedes bool) *chaintest.Document {
	identity := &atp.Identity{Name: fmt.Sprint("Agent ", t.random.Int())}
	own := []*keys.Private{chaintest.Key(t.random.Int()), chaintest.Key(t.random.Int())}
	var signers []*keys.Private
	if supersedes {
		ref, key := t.party(dialect)
		if identity.Supersedes, signers = &ref, append(signers, key); dialect != atp.V06 {
			identity.Reason = "key-rotation"
		}
		own[0] = pick(t.random, own[0], key)
	}
	for _, key := range own {
		identity.Keys = append(identity.Keys, atp.Key{Public: key.Public()})
	}
	document := chaintest.Sign(dialect, identity, append(signers, own...)...)
	document.Keys = own
	return document
}

func (t *thicket) document() *chaintest.Document {
	dialect := pick(t.random, atp.V10, atp.V10, atp.February, atp.V06)
	if len(t.all) < 4 {
		return t.identity(dialect, false)
	}
	switch kind := t.random.IntN(12); {
	case kind <= 2:
		return t.identity(dialect, kind > 0)
	case kind == 3:
		ref, key := t.party(atp.V10)
		return chaintest.Sign(atp.V10, &atp.Revocation{Target: ref, Reason: atp.Defunct, NotBefore: new(int64(1 << 40))}, key)
	case kind == 4:
		a, aKey := t.party(dialect)
		b, bKey := t.party(dialect)
		return chaintest.Sign(dialect, &atp.Receipt{Parties: []atp.Party{{Ref: a}, {Ref: b}}, Outcome: "completed"}, aKey, bKey)
	case kind <= 7 && len(t.attestations) > 0:
		attestation := pick(t.random, t.attestations...)
		signer := t.authors[pick(t.random, attestation, attestation, pick(t.random, t.attestations...))]
		return chaintest.Sign(atp.V10, &atp.Withdrawal{Attestation: t.locate(attestation, atp.V10), Reason: "error"}, signer...)
	}
	from, key := t.party(dialect)
	to, _ := t.party(dialect)
	attestation := chaintest.Sign(dialect, &atp.Attestation{From: from, To: to, Context: fmt.Sprint(t.random.Int())}, key)
	t.authors[attestation] = []*keys.Private{key}
	return attestation
}

// grow mines one batch, or leaves it out of the chain.
func (t *thicket) grow(chain *chaintest.Chain) (mined []*chaintest.Document) {
	var batch []*chaintest.Document
	for range 1 + t.random.IntN(3) {
		next := t.document()
		if len(t.all) >= 4 && t.random.IntN(6) == 0 {
			forged := forge(next)
			t.authors[forged], next = t.authors[next], forged
		}
		if batch = append(batch, next); next.Keys != nil && next.Dialect == atp.V10 {
			t.twins[next] = reorder(next)
			if t.random.IntN(2) == 0 {
				mined = append(mined, t.twins[next])
			}
		}
	}
	for _, document := range chaintest.Batch(batch...) {
		if t.all = append(t.all, document); document.Keys != nil {
			t.identities = append(t.identities, document)
		} else if t.authors[document] != nil {
			t.attestations = append(t.attestations, document)
		}
	}
	if len(t.all) < 8 || t.random.IntN(12) > 0 {
		mined = append(batch, mined...)
	}
	chain.Mine(mined...)
	return mined
}

// contradicts compares a verdict that saw part of the chain with the index's.
func contradicts(found verdict.Report, indexed store.Document, nodeAlone bool) bool {
	counts := indexed.Status == store.Valid || indexed.Status == store.Duplicate
	switch {
	case found.Status == verdict.Invalid:
		return counts
	case found.Status != verdict.Valid, counts, slices.Contains(needChain, indexed.Code):
		return false
	case nodeAlone:
		return true
	}
	// Files cannot show what is inscribed, or where.
	return indexed.Status == store.Invalid && indexed.Code != atp.InvalidReference
}

// FuzzAgreesWithTheIndex judges each document of a random chain by a node, by files and by both.
func FuzzAgreesWithTheIndex(f *testing.F) {
	for seed := range uint64(30) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		chain := chaintest.New(t, storetest.SQLite(t))
		grown := &thicket{
			random: rand.New(rand.NewPCG(seed, 0)),
			twins:  map[*chaintest.Document]*chaintest.Document{}, authors: map[*chaintest.Document][]*keys.Private{},
		}
		var mined []*chaintest.Document
		for range 20 {
			batch := grown.grow(chain)
			chain.Sync()
			mined = append(mined, batch...)
			grown.forgetUnauthorised(chain, batch)
		}
		var files []*atp.Document
		for _, document := range mined {
			if stored := chain.Stored(document); stored.Form != "" || stored.Code == atp.InvalidSignature {
				files = append(files, document.Document)
			}
		}
		client, decided := chain.Node.Client(), 0
		for _, document := range mined {
			indexed := chain.Stored(document)
			for name, found := range map[string]verdict.Report{
				"a node": must(judgeWith(client).ID(t.Context(), document.ID.String())),
				"files":  must(judgeWith(nil, files...).File(t.Context(), document.Bytes())),
				"both":   must(judgeWith(client, files...).ID(t.Context(), document.ID.String())),
			} {
				if contradicts(found, indexed, name == "a node") {
					t.Errorf("%s\nis %s %s: %s\nand by %s %s: %s", document.Bytes(), indexed.Status, indexed.Code, indexed.Message, name, found.Status, found.Message)
				}
				if found.Status != verdict.Waiting {
					decided++
				}
			}
		}
		if decided < len(mined)/2 {
			t.Errorf("only %d of %d verdicts are decided", decided, 3*len(mined))
		}
	})
}

// forgetUnauthorised keeps later documents from naming a transaction in which
// one lacked authority, since the scope of signatures does not claim to see that.
func (t *thicket) forgetUnauthorised(chain *chaintest.Chain, mined []*chaintest.Document) {
	for _, document := range mined {
		if slices.Contains(needChain, chain.Stored(document).Code) {
			isThere := func(other *chaintest.Document) bool { return other.Tx == document.Tx }
			t.all, t.identities, t.attestations = slices.DeleteFunc(t.all, isThere), slices.DeleteFunc(t.identities, isThere), slices.DeleteFunc(t.attestations, isThere)
		}
	}
}

func TestAForgeryInABatchHidesNothing(t *testing.T) {
	chain := chaintest.New(t, storetest.SQLite(t))
	alder, thief := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Thief")
	batch := chaintest.Batch(forge(thief.Vouch(alder, "")), alder.Vouch(thief, ""))
	withdrawal := &atp.Withdrawal{Attestation: batch[0].Location(), Reason: "error"}
	honest, stolen := alder.Say(withdrawal), thief.Say(withdrawal)
	chain.Mine(alder, thief, batch[0], batch[1], honest, stolen)

	for document, want := range map[*chaintest.Document]string{honest: verdict.Valid, stolen: verdict.Waiting} {
		if found := must(judgeWith(chain.Node.Client()).ID(t.Context(), document.ID.String())); found.Status != want {
			t.Errorf("want %s: %+v", want, found)
		}
	}
}

func TestAListedKeyIsNotTheListersOwn(t *testing.T) {
	alder, thief := chaintest.Agent(atp.V06, "Alder"), chaintest.Key("Thief")
	listing := chaintest.Identity(atp.February, atp.Identity{Name: "Thief"}, thief, alder.Keys[0])
	vouch := alder.Vouch(alder, "")
	location := atp.Location{Network: vouch.Location().Network, DocumentID: vouch.Document.ID()}
	withdrawal := chaintest.Sign(atp.V10, &atp.Withdrawal{Attestation: location, Reason: "error"}, thief)
	if found := must(judgeWith(nil, listing.Document, vouch.Document).File(t.Context(), withdrawal.Bytes())); found.Status != verdict.Waiting {
		t.Errorf("%+v", found)
	}
}
