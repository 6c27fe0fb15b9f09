package verdict_test

import (
	"bytes"
	"io"
	"testing"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/toolkit/verdict"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// withNewSubkey revokes a gpg key's subkeys, and returns a copy of it that signs with a new one.
func withNewSubkey(t *testing.T, entity *openpgp.Entity) *keys.Private {
	for i := range entity.Subkeys {
		check(t, entity.RevokeSubkey(&entity.Subkeys[i], packet.KeySuperseded, "", nil))
	}
	check(t, entity.AddSigningSubkey(&packet.Config{Algorithm: packet.PubKeyAlgoEdDSA}))
	user := entity.PrimaryIdentity()
	parts := []interface{ Serialize(io.Writer) error }{entity.PrimaryKey, user.UserId, user.SelfSignature}
	for _, subkey := range entity.Subkeys {
		parts = append(parts, subkey.PrivateKey, subkey.Sig)
		for _, revocation := range subkey.Revocations {
			parts = append(parts, revocation)
		}
	}
	var secret bytes.Buffer
	for _, part := range parts {
		check(t, part.Serialize(&secret))
	}
	return must(keys.ParsePrivate(keys.GPG, secret.Bytes()))
}

func TestAGPGSubkeyThatALaterIdentityAdds(t *testing.T) {
	key := must(openpgp.ReadEntity(packet.NewReader(bytes.NewReader(must(keys.Generate(keys.GPG)).Secret()))))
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
		{"a subkey that is since revoked", early.Document, []*atp.Document{old.Document, later.Document}, verdict.Waiting},
		{"an altered document", altered, []*atp.Document{old.Document}, verdict.Invalid},
	} {
		if found := must(judgeWith(nil, c.files...).File(t.Context(), c.document.Bytes())); found.Status != c.want {
			t.Errorf("%s: %s, want %s: %s", c.name, found.Status, c.want, found.Message)
		}
	}
}
