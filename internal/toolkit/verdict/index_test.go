package verdict_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"strconv"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/toolkit/verdict"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

var someTXID = strings.Repeat("1", 64)

// liar returns a judge whose explorer calls every body valid, and says that
// the first identities among them are the history of any key. It takes any file for a copy of the last.
func liar(t *testing.T, identities int, bodies ...[]byte) verdict.Verifier {
	routes := http.NewServeMux()
	answer := func(pattern string, reply func(*http.Request) any) {
		routes.HandleFunc(api.Prefix+pattern, func(w http.ResponseWriter, r *http.Request) { _ = json.NewEncoder(w).Encode(reply(r)) })
	}
	var chain api.Chain
	for i := range identities {
		chain.Chain = append(chain.Chain, api.Link{DocumentID: fmt.Sprint(someTXID, "i", i)})
	}
	answer("/info", func(*http.Request) any { return api.Info{Chains: []string{"regtest"}} })
	routes.HandleFunc(api.Prefix+"/identity/{key}", func(w http.ResponseWriter, _ *http.Request) {
		var reply any = api.Agent{Status: "active"}
		if identities == 0 {
			w.WriteHeader(http.StatusNotFound)
			reply = api.Error{Detail: api.ErrorDetail{Code: "not_found"}}
		}
		_ = json.NewEncoder(w).Encode(reply)
	})
	answer("/identity/{key}/chain", func(*http.Request) any { return chain })
	answer("/verify/batch", func(*http.Request) any {
		return api.List[api.Preview]{Items: []api.Preview{{Original: fmt.Sprint(someTXID, "i", len(bodies)-1)}}}
	})
	answer("/document/{id}", func(r *http.Request) any {
		return api.Document{Entry: api.Entry{ID: path.Base(r.URL.Path)}, Verdict: api.Verdict{Status: "valid"}, ContentType: "application/json"}
	})
	routes.HandleFunc(api.Prefix+"/document/{id}/raw", func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(bodies[must(strconv.Atoi(r.PathValue("id")[65:]))])
	})

	judge := judgeWith(nil)
	must(judge.Directory.UseIndex(t.Context(), api.NewLocalClient(routes)))
	return judge
}

func identityOf(key *keys.Private) *atp.Identity {
	return &atp.Identity{Name: "Alder", Keys: []atp.Key{{Public: key.Public()}}}
}

func TestAnExplorerCannotPassOffAForgery(t *testing.T) {
	key := must(keys.Generate(keys.Ed25519))
	identity := signed(identityOf(key), atp.V06, key).Bytes()
	ref := atp.Ref{Key: key.Public().Fingerprint(), KeyType: keys.Ed25519}
	honest := signed(&atp.Attestation{From: ref, To: ref, Context: "Honest"}, atp.V06, key).Bytes()
	judge := liar(t, 1, identity, honest, []byte(strings.Replace(string(honest), "Honest", "Forged", 1)))

	if found, err := judge.ID(t.Context(), someTXID+"i1"); err != nil || found.Status != verdict.Valid || len(found.Signers) != 1 {
		t.Errorf("the honest one: %+v, %v", found, err)
	}
	if found, err := judge.ID(t.Context(), someTXID+"i2"); err == nil {
		t.Errorf("the forgery: %+v", found)
	}
}

func TestAnExplorerCannotPassOffAFileAsACopy(t *testing.T) {
	key := must(keys.Generate(keys.Ed25519))
	identity := signed(identityOf(key), atp.V06, key).Bytes()
	judge := liar(t, 1, identity)
	judge.ByOriginal = true

	if found, err := judge.File(t.Context(), identity); err != nil || found.Status != verdict.Valid {
		t.Errorf("the true copy: %+v, %v", found, err)
	}
	if found, err := judge.File(t.Context(), bytes.Replace(identity, []byte("Alder"), []byte("Birch"), 1)); err == nil {
		t.Errorf("the forgery: %+v", found)
	}
}

func TestAnExplorerCannotEscapeTheCheckUnnoticed(t *testing.T) {
	key, stranger := must(keys.Generate(keys.Ed25519)), must(keys.Generate(keys.Ed25519))
	identity := signed(identityOf(key), atp.V06, key).Bytes()
	ref := atp.Ref{Key: key.Public().Fingerprint(), KeyType: keys.Ed25519}
	forged := bytes.Replace(signed(&atp.Attestation{From: ref, To: ref, Context: "Honest"}, atp.V06, key).Bytes(), []byte("Honest"), []byte("Forged"), 1)

	for name, served := range map[string][]byte{
		"another agent":       signed(identityOf(stranger), atp.V06, stranger).Bytes(),
		"an altered identity": bytes.Replace(identity, []byte("Alder"), []byte("Birch"), 1),
		"no document":         []byte("{}"),
	} {
		if found, err := liar(t, 1, served, forged).ID(t.Context(), someTXID+"i1"); err == nil {
			t.Errorf("with %s for the signer: %+v", name, found)
		}
	}
	if found, err := liar(t, 0, forged).ID(t.Context(), someTXID+"i0"); err != nil || !strings.Contains(found.Message, "the index's word alone") {
		t.Errorf("with no signer: %+v, %v", found, err)
	}
}

func TestAnExplorerCannotSubstituteAnAgent(t *testing.T) {
	owner, thief := must(keys.Generate(keys.Ed25519)), must(keys.Generate(keys.Ed25519))
	own := signed(identityOf(owner), atp.V06, owner).Bytes()
	successor := func(old *keys.Private) []byte {
		identity := identityOf(thief)
		identity.Supersedes = &atp.Ref{Key: old.Public().Fingerprint(), KeyType: keys.Ed25519, Location: atp.Location{TXID: someTXID}}
		document := signed(identity, atp.V06, old)
		check(t, document.Sign(thief))
		return document.Bytes()
	}
	listing := identityOf(thief)
	listing.Keys = append(listing.Keys, atp.Key{Public: owner.Public()})

	for name, history := range map[string][][]byte{
		"":                           {own, successor(owner)},
		"another identity":           {signed(identityOf(thief), atp.V06, thief).Bytes()},
		"a key that is only listed":  {signed(listing, atp.February, thief).Bytes()},
		"a successor without assent": {own, successor(thief)},
		"a second first identity":    {own, signed(identityOf(thief), atp.V06, thief).Bytes()},
	} {
		_, err := liar(t, len(history), history...).Directory.ByName(t.Context(), owner.Public().Fingerprint().Hex())
		if honest := name == ""; honest != (err == nil) {
			t.Errorf("%q: %v", name, err)
		}
	}
}
