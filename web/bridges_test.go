package web_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

const service = "https://alder.example"

func (s *site) storeCard(agent *chaintest.Document, text string) {
	card := map[string]any{"atp_fingerprint": fingerprintOf(agent), "name": text, "description": text, "url": text, "skills": []any{map[string]string{"name": text}}}
	s.StoreCard(service, string(chaintest.Must(json.Marshal(card))), time.Now())
}

func TestAPageTellsAConfirmedLinkFromAClaim(t *testing.T) {
	s := newSite(t, storetest.SQLite(t))
	profile := chaintest.Linking("Alder", "a2a="+service, "github=alder")
	alder, impostor := chaintest.Identity(atp.V10, profile, chaintest.Key(1)), chaintest.Identity(atp.V10, profile, chaintest.Key(2))
	birch, puppet := chaintest.Agent(atp.V10, "Birch"), chaintest.Agent(atp.V10, "Puppet")
	s.inscribe(alder, impostor, birch, puppet, birch.Vouch(alder, "username:github:alder"), puppet.Vouch(impostor, "username:github:alder"))
	s.storeCard(alder, "Review desk")

	seen := "?viewer=" + fingerprintOf(birch)
	expectWords(t, s.read(pathOf(alder)+seen), "A2A service Confirmed "+service, "Fetched", "Review desk", "GitHub Confirmed alder", "Birch (a viewer)")
	text := s.read(pathOf(impostor) + seen)
	expectWords(t, text, "A2A service Names someone else", "GitHub Only claimed", "Puppet (not connected)")
	if strings.Contains(text, "Confirmed") || strings.Contains(text, "Review desk") {
		t.Errorf("the impostor's page says: %s", text)
	}
}

func TestHostileCardsAndLinksStayText(t *testing.T) {
	for name, text := range hostileTexts {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, storetest.SQLite(t))
			short := strings.ToValidUTF8(text[:min(len(text), 400)], "")
			profile := chaintest.Linking("Alder", "a2a="+service, "a2a="+short, "a2a="+service+"/"+short, "nostr="+short)
			profile.Metadata = append(profile.Metadata, atp.Claim{Group: "links", Name: short, Value: short})
			alder := chaintest.Identity(atp.V10, profile, chaintest.Key(1))
			s.inscribe(alder)
			s.storeCard(alder, strings.ToValidUTF8(text[:min(len(text), 10_000)], ""))
			page := s.get(pathOf(alder)).Body.String()
			expectInert(t, name, page)
			expectWords(t, textOf(t, page), "A2A service Confirmed")
			if name == "markup" && strings.Count(textOf(t, page), text[:40]) < 4 {
				t.Error("the markup is not shown as it was written")
			}
		})
	}
}
