package bridge

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestCardURLs(t *testing.T) {
	origin := []string{"https://a.example/.well-known/agent.json", "https://a.example/.well-known/agent-card.json"}
	for service, want := range map[string][]string{
		"https://a.example": origin, "https://a.example/": origin,
		"https://a.example/v1/": append([]string{"https://a.example/v1/.well-known/agent.json", "https://a.example/v1/.well-known/agent-card.json"}, origin...),
	} {
		if got, err := CardURLs(service); !slices.Equal(got, want) {
			t.Errorf("%s gives %v, %v", service, got, err)
		}
	}
}

const noCard = "no card"

var cards = map[string]string{
	`{"contact": {"atp_fingerprint": "` + fingerprint + `"}}`:                                                Confirmed,
	"\ufeff" + `{"atp_fingerprint": "` + strings.ToUpper(genesis.Hex()) + `", "contact": "me", "skills": 1}`: Confirmed,
	`{"atp_fingerprint": "` + genesis.Hex() + `", "contact": {"atp_fingerprint": "` + fingerprint + `"}}`:    Confirmed,
	`{"name": "A", "description": "` + fingerprint + `"}`:                                                    Claimed,
	`{"name": "A", "ATP_Fingerprint": "` + fingerprint + `", "atp_fingerprint": null}`:                       Claimed,
	`{"atp_fingerprint": "` + other + `"}`:                                                                   Mismatch,
	`{"atp_fingerprint": "` + fingerprint + `", "contact": {"atp_fingerprint": "` + other + `"}}`:            Malformed,
	`{"atp_fingerprint": "` + fingerprint + `", "contact": {"atp_fingerprint": 7}}`:                          Malformed,
	`{"atp_fingerprint": "` + fingerprint[:40] + `"}`:                                                        Malformed,
	`{"atp_fingerprint": "` + other + `", "atp_fingerprint": "` + fingerprint + `"}`:                         noCard,
	`{"contact": {"atp_fingerprint": "` + other + `", "atp_fingerprint": "` + fingerprint + `"}}`:            noCard,
	`{"atp_fingerprint": "` + fingerprint + `"} {}`:                                                          noCard,
	`{"error": "not found"}`: noCard, `null`: noCard, `<html>`: noCard,
}

func TestACardConfirmsOnlyTheAgentThatItNames(t *testing.T) {
	for text, want := range cards {
		got := noCard
		if card, err := ParseCard([]byte(text)); err == nil {
			got = card.Judge(alder).State
			for _, status := range []string{"revoked", "expired", ""} {
				if card.Judge(Agent{Genesis: genesis, Status: status}).State == Confirmed {
					t.Errorf("%s confirms an agent whose status is %q", text, status)
				}
			}
		}
		if got != want {
			t.Errorf("%s is %s, want %s", text, got, want)
		}
	}
}

func TestSkillsComeFromBothShapes(t *testing.T) {
	tags := make([]string, 2*maxSkills)
	for i := range tags {
		tags[i] = fmt.Sprintf(`"t%d"`, i)
	}
	for members, want := range map[string]string{
		`"capabilities": [{"name": "translate", "input_schema": {}}, "sum\nup", 5]`:                                    "translate|sum up",
		`"capabilities": {"streaming": true}, "skills": [{"id": "cr", "name": "Review", "tags": ["go", 1, "REVIEW"]}]`: "Review|cr|go",
		`"skills": [{"name": "a", "tags": [` + strings.Join(tags, ",") + `]}, {"name": "b"}]`:                          "a|b|t0",
	} {
		card, err := ParseCard([]byte(`{"name": "A", ` + members + `}`))
		if err != nil || len(card.Skills) > maxSkills || strings.Join(card.Skills[:min(len(card.Skills), 3)], "|") != want {
			t.Errorf("%.80s gives %v, %v", members, card, err)
		}
	}
}

// FuzzParseCard has another JSON parser look for the fingerprint in each card that confirms.
func FuzzParseCard(f *testing.F) {
	for text := range cards {
		f.Add([]byte(text))
	}
	f.Add([]byte(`{"name": "A", "capabilities": [{"name": "a"}], "skills": [{"id": "b", "tags": ["c"]}]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		card, err := ParseCard(data)
		if err != nil {
			return
		}
		if again, err := ParseCard(card.JSON); err != nil || again.Judge(alder) != card.Judge(alder) || !json.Valid(card.JSON) {
			t.Fatalf("the stored card reads otherwise: %v", err)
		}
		if len(card.Skills) > maxSkills || strings.Contains(strings.Join(card.Skills, ""), "\n") {
			t.Fatalf("the skills are %q", card.Skills)
		}
		var members, contact map[string]any
		decoder := json.NewDecoder(bytes.NewReader(card.JSON))
		decoder.UseNumber()
		if err := decoder.Decode(&members); err != nil {
			t.Fatal(err)
		}
		contact, _ = members["contact"].(map[string]any)
		named := fmt.Sprint(members[FingerprintMember], " ", contact[FingerprintMember])
		if card.Judge(alder).State == Confirmed && !strings.Contains(named, fingerprint) && !strings.Contains(strings.ToLower(named), genesis.Hex()) {
			t.Fatalf("a card that names %s confirms", named)
		}
	})
}
