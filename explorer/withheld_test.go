package explorer_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func (s *trustSite) withhold(documents ...*chaintest.Document) {
	s.t.Helper()
	for _, document := range documents {
		if err := s.DB.Withhold(s.t.Context(), document.ID, time.Now()); err != nil {
			s.t.Fatal(err)
		}
	}
}

// inscribed is any bytes in a transaction of their own.
func inscribed(contentType string, body []byte) *chaintest.Document {
	tx := nodetest.Reveal(nodetest.Envelope{ContentType: contentType, Body: body})
	return &chaintest.Document{Tx: tx, ID: inscription.ID{TxID: tx.TxHash()}}
}

// forged says the same as a document, under a signature that does not hold.
func forged(d *chaintest.Document) *chaintest.Document {
	var members map[string]any
	if err := json.Unmarshal(d.Bytes(), &members); err != nil {
		panic(err)
	}
	signature := members["s"]
	if list, ok := signature.([]any); ok {
		signature = list[0]
	}
	signature.(map[string]any)["sig"] = strings.Repeat("A", 86)
	return inscribed(d.ContentType(), chaintest.Must(json.Marshal(members)))
}

func indented(d *chaintest.Document) *chaintest.Document {
	var body bytes.Buffer
	if err := json.Indent(&body, d.Bytes(), "", " "); err != nil {
		panic(err)
	}
	return inscribed(d.ContentType(), body.Bytes())
}

func (s *trustSite) expectWithheld(want bool, documents ...*chaintest.Document) {
	s.t.Helper()
	for i, document := range documents {
		entry := chaintest.Must(s.client.Document(s.t.Context(), document.ID.String()))
		if _, err := s.client.Raw(s.t.Context(), entry.ID); entry.Withheld != want || api.IsWithheld(err) != want {
			s.t.Errorf("document %d, which is %s: withheld is %t, and its bytes give %v", i, entry.Status, entry.Withheld, err)
		}
	}
}

func TestCopiesAreWithheldToo(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
		junk := inscribed(alder.ContentType(), []byte("{"))
		s.add(alder, birch, junk)
		s.withhold(alder, junk)
		copies := []*chaintest.Document{
			alder.Copy(), indented(alder), forged(alder), inscribed("application/atp.v1+cbor", alder.Bytes()), inscribed(alder.ContentType(), []byte("{")),
		}
		forgery, duplicate := forged(birch), indented(birch)
		s.add(append(copies, forgery, duplicate)...)
		s.expectWithheld(true, copies...)

		s.withhold(forgery)
		s.expectWithheld(true, forgery)
		s.expectWithheld(false, birch, duplicate)
		s.withhold(duplicate)
		s.expectWithheld(true, birch)
		positions := chaintest.Read(s.Chain, (*store.View).WithheldPositions)
		if !slices.Contains(positions, s.Stored(birch).Position) || !slices.Contains(positions, s.Stored(alder).Position) {
			t.Errorf("the withheld positions are %v", positions)
		}
	})
}

func TestWithholdingOutlastsReorganisationsAndReindexing(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
		s.add()
		s.add(alder)
		s.withhold(alder)

		// Birch takes its position, and the same bytes come back under another ID.
		again := alder.Copy()
		s.replaceTip(birch, again)
		if err := indexer.Reindex(t.Context(), s.DB, nil); err != nil {
			t.Fatal(err)
		}
		s.expectWithheld(false, birch)
		s.expectWithheld(true, again)
		if agent := chaintest.Must(s.client.Identity(t.Context(), hexOf(alder)[0])); agent.Name != "" || !agent.Withheld {
			t.Errorf("the agent is %+v", agent.Agent)
		}

		if left, err := s.DB.Unwithhold(t.Context(), alder.ID); err != nil || len(left) > 0 {
			t.Fatal(left, err)
		}
		s.expectWithheld(false, again)
	})
}

func TestTheRulesSeeWhatIsWithheld(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		const address = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080"
		alder := chaintest.Identity(atp.V10, atp.Identity{Name: "Alder", Metadata: []atp.Claim{{Group: "wallets", Name: "bitcoin", Value: address}}}, chaintest.Key(1))
		birch := chaintest.Agent(atp.V10, "Birch")
		early := birch.Vouch(alder, "waits for Birch")
		s.add(alder, early)
		s.withhold(alder, early)
		// The revocation writes the agent's row anew.
		s.add(birch, alder.Vouch(birch, ""), alder.Revoke(atp.Defunct, nil))
		s.expectPaths(birch, alder, "Birch>")
		s.expectWithheld(true, early)

		for _, document := range []*chaintest.Document{alder, early} {
			chaintest.Must(s.DB.Unwithhold(t.Context(), document.ID))
		}
		s.ExpectFresh()
	})
}

func TestAProofHoldsItsSiblings(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		batch, apart := chaintest.Batch(chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")), chaintest.Agent(atp.V10, "Cedar")
		s.add(batch[0], batch[1], apart)
		s.withhold(batch[1])
		s.expectWithheld(false, batch[0])
		for document, want := range map[*chaintest.Document]int{batch[0]: 451, batch[1]: 451, apart: 200} {
			if status, _ := s.fetch(http.MethodGet, api.Prefix+"/document/"+document.ID.String()+"/proof", nil); status != want {
				t.Errorf("the proof of %s has status %d", document.ID, status)
			}
		}
	})
}
