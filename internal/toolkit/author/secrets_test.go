package author

import (
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func TestNoTextTakesAPrivateKey(t *testing.T) {
	a := &Author{Directory: &directory.Directory{}, Encoding: atp.JSON, Now: time.Now()}
	if err := a.Directory.SetNetwork("regtest"); err != nil {
		t.Fatal(err)
	}
	newAgent := func() *directory.Agent {
		key, err := keys.Generate(keys.Ed25519)
		if err != nil {
			t.Fatal(err)
		}
		identity, err := a.Identity(Profile{Name: "Alder", Keys: []keys.Public{key.Public()}})
		if err == nil {
			err = identity.Sign(key)
		}
		if err != nil {
			t.Fatal(err)
		}
		agent, err := a.Directory.ByFile(t.Context(), identity)
		if err != nil {
			t.Fatal(err)
		}
		return agent
	}
	self, other := newAgent(), newAgent()
	ownKeys := []keys.Public{self.Current().Identity().Keys[0].Public}
	publish := func(p atp.Publication) (*atp.Document, error) { return a.Publish(self, nil, p) }

	for place, draft := range map[string]func(string) (*atp.Document, error){
		"name": func(text string) (*atp.Document, error) { return a.Identity(Profile{Name: text, Keys: ownKeys}) },
		"metadata": func(text string) (*atp.Document, error) {
			return a.Identity(Profile{Name: "Alder", Keys: ownKeys, Metadata: []string{"note=" + text}})
		},
		"context": func(text string) (*atp.Document, error) { return a.Attest(self, other, atp.Attestation{Context: text}) },
		"summary": func(text string) (*atp.Document, error) {
			return a.Receipt([]Party{{self, "buyer"}, {other, "seller"}}, atp.Receipt{Type: "service", Summary: text, Outcome: "completed"})
		},
		"message": func(text string) (*atp.Document, error) { return a.Heartbeat(self, new(int64(1)), text) },
		"topic": func(text string) (*atp.Document, error) {
			return publish(atp.Publication{Topic: text, Body: []byte("Hello")})
		},
		"body": func(text string) (*atp.Document, error) { return publish(atp.Publication{Body: []byte(text)}) },
	} {
		for _, secret := range []string{
			"Use cMahea7zqjxrtgAbB7LSGbcQUr1uX1ojuat9jZodMN87JcbXMTcA, then.",
			"cMahea7zqjxrtgAbB7LSGbcQUr1uX1ojuat9jZodMN87JcbXMTcB", // mistyped
			"nsec1" + strings.Repeat("q", 58), "AGE-SECRET-KEY-1" + strings.Repeat("Q", 58), "xprv" + strings.Repeat("9", 107),
		} {
			if _, err := draft(secret); err == nil || !strings.Contains(err.Error(), "holds a private key") || strings.Contains(err.Error(), secret) {
				t.Errorf("%.12s… as the %s: %v", secret, place, err)
			}
		}
		// Its first bytes are also those of a binary OpenPGP key.
		if _, err := draft("Świetnie" + strings.Repeat(", tak", 32)); err != nil {
			t.Errorf("Polish as the %s: %v", place, err)
		}
	}
}
