package verdict_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"github.com/atpx-project/atpx/internal/chaintest"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/store/storetest"
	"github.com/atpx-project/atpx/internal/verdict"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// withNewSubkey returns a copy of a gpg key that signs with a new subkey, and has no other.
func withNewSubkey(t *testing.T, key *keys.Private) *keys.Private {
	entity := must(openpgp.ReadEntity(packet.NewReader(bytes.NewReader(key.Secret()))))
	check(t, entity.AddSigningSubkey(&packet.Config{Algorithm: packet.PubKeyAlgoEdDSA}))
	user, subkey := entity.PrimaryIdentity(), entity.Subkeys[len(entity.Subkeys)-1]
	var secret bytes.Buffer
	for _, part := range []interface{ Serialize(io.Writer) error }{entity.PrimaryKey, user.UserId, user.SelfSignature, subkey.PrivateKey, subkey.Sig} {
		check(t, part.Serialize(&secret))
	}
	return must(keys.ParsePrivate(keys.GPG, secret.Bytes()))
}

func TestAGPGSubkeyThatALaterIdentityAdds(t *testing.T) {
	key := must(keys.Generate(keys.GPG))
	old := chaintest.Identity(atp.V06, atp.Identity{Name: "Alder"}, withNewSubkey(t, key))
	early := old.Vouch(old, "before")
	later := old.Supersede(atp.V06, atp.Identity{Name: "Alder"}, withNewSubkey(t, key))
	late := later.Vouch(later, "after")

	chain := chaintest.New(t, storetest.SQLite(t))
	chain.Mine(old, early, later, late)
	chain.Sync()
	for _, document := range []*chaintest.Document{early, later, late} {
		if stored := chain.Stored(document); stored.Status != store.Valid {
			t.Fatalf("the index has %+v", stored)
		}
	}

	altered := must(atp.Decode(early.ContentType(), "", bytes.Replace(early.Bytes(), []byte("before"), []byte("behind"), 1)))
	for _, c := range []struct {
		name     string
		document *atp.Document
		files    []*atp.Document
		want     string
	}{
		{"the old identity", late.Document, []*atp.Document{old.Document}, verdict.Waiting},
		{"the later one", late.Document, []*atp.Document{later.Document}, verdict.Valid},
		{"both", late.Document, []*atp.Document{old.Document, later.Document}, verdict.Valid},
		{"both, the later first", late.Document, []*atp.Document{later.Document, old.Document}, verdict.Valid},
		{"a subkey that is since dropped", early.Document, []*atp.Document{old.Document, later.Document}, verdict.Waiting},
		{"an altered document", altered, []*atp.Document{old.Document}, verdict.Invalid},
	} {
		if found := must(judgeWith(nil, c.files...).File(t.Context(), c.document.Bytes())); found.Status != c.want {
			t.Errorf("%s: %s, want %s: %s", c.name, found.Status, c.want, found.Message)
		}
	}
}
