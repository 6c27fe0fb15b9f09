package explorer_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func TestAttestationsByDirection(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
		w.add(alder, birch, alder.Vouch(birch, "given"), birch.Vouch(alder, "got"))
		path := agentPath(alder) + "/attestations?"
		for query, want := range map[string]string{
			"from=true": "given", "to=false": "given", "direction=issued": "given", "from=true&to=false": "given",
			"to=true": "got", "from=false": "got", "direction=received": "got",
			"from=true&to=true": "got given", "": "got given",
		} {
			var got []string
			for _, attestation := range walkList[api.Attestation](w, path+query) {
				got = append(got, attestation.Context)
			}
			w.expect(query, strings.Join(got, " "), want)
		}
		for _, query := range []string{"to=maybe", "from=false&to=false", "direction=issued&from=false"} {
			decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+path+query, nil), http.StatusBadRequest)
		}
	})
}

func TestPublicationsByTopic(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder := chaintest.Agent(atp.V10, "Alder")
		documents := []*chaintest.Document{alder}
		for i := range 60 {
			topic := "newsletter"
			if i < 3 || i == 59 { // The gap is more than one request of one item reads.
				topic = "news"
			}
			documents = append(documents, alder.Say(&atp.Publication{From: alder.Ref(), Type: "text/plain", Topic: topic, Body: fmt.Append(nil, i)}))
		}
		w.add(documents...)
		for _, limit := range []string{"1", "2", "100"} {
			var got []string
			for _, publication := range walkList[api.Publication](w, agentPath(alder)+"/publications?topic=news&limit="+limit) {
				got = append(got, publication.Text)
			}
			w.expect("with the limit "+limit, strings.Join(got, " "), "59 2 1 0")
		}
		w.expect("one page", len(askAPI[api.List[api.Publication]](w, agentPath(alder)+"/publications?topic=news").Items), 4)
	})
}

func TestSearchByField(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		gpg := chaintest.Must(keys.Generate(keys.GPG))
		fingerprint := gpg.Public().Fingerprint().Hex()
		claiming := func(name string, claims ...atp.Claim) *chaintest.Document {
			return chaintest.Identity(atp.V10, atp.Identity{Name: name, Metadata: claims}, chaintest.Key(name))
		}
		w.add(
			chaintest.Identity(atp.V06, atp.Identity{Name: "Shrike", Metadata: []atp.Claim{{Name: "x", Value: "https://x.com/_Owl"}}}, gpg),
			claiming("Owl", atp.Claim{Group: "links", Name: "twitter", Value: "@Shrike"}),
			claiming("Barn Owl", atp.Claim{Group: "links", Name: "twitter", Value: "@shrike2"}, atp.Claim{Group: "links", Name: "github", Value: "shrike"}),
			claiming("Wren", atp.Claim{Group: "keys", Name: "gpg", Value: strings.ToUpper(fingerprint[:4] + " " + fingerprint[4:])}),
		)
		for query, want := range map[string]string{
			"q=shrike": "Barn Owl, Owl, Shrike", "name=shri": "Shrike", "name=OWL": "Barn Owl, Owl", "name=1": "",
			"twitter=shrike": "Owl", "twitter=@SHRIKE2": "Barn Owl", "twitter=shri": "", "twitter=_owl": "Shrike",
			"gpg=" + fingerprint: "Shrike, Wren", "gpg=0x" + strings.ToUpper(fingerprint): "Shrike, Wren", "gpg=" + fingerprint[:8]: "",
			"q=shrike&name=barn": "Barn Owl", "name=wren&gpg=" + fingerprint: "Wren",
		} {
			var got []string
			for _, result := range walkList[api.SearchResult](w, "/search?limit=1&"+query) {
				got = append(got, result.Name)
			}
			slices.Sort(got)
			w.expect(query, strings.Join(got, ", "), want)
		}
		decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+"/search", nil), http.StatusBadRequest)
	})
}

func TestAgentByTheIDOfItsFirstIdentity(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder := chaintest.Agent(atp.V10, "Alder")
		beat := alder.Beat(0)
		w.add(alder, beat, alder.Supersede(atp.V10, atp.Identity{Name: "Alder II"}, chaintest.Key(2)))
		w.expect("name", askAPI[api.Identity](w, "/identity/"+alder.Document.ID()).Name, "Alder II")
		decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+"/identity/"+beat.Document.ID(), nil), http.StatusNotFound)
	})
}
