package web

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
)

func render(t *testing.T, info api.Info, content any) string {
	t.Helper()
	var html strings.Builder
	if err := Render(t.Context(), &html, page.Page{Frame: page.Frame{Info: &info}, Content: content}); err != nil {
		t.Fatal(err)
	}
	return html.String()
}

func TestStatesOfTheIndex(t *testing.T) {
	for want, info := range map[string]api.Info{
		"Nothing is indexed yet":              {},
		"No agent has appeared on this chain": {LatestBlock: new(9)},
		"1,500 blocks to go":                  {Syncing: true, LatestBlock: new(500), NodeHeight: 2000},
		"101 blocks to go":                    {Syncing: true, StartHeight: 100, NodeHeight: 200},
		"The node is away.":                   {Stale: true, Trouble: "The node is away."},
		"It starts at block 950,000":          {PartialHistory: true, StartHeight: 950_000},
	} {
		if !strings.Contains(render(t, info, page.Home{}), want) {
			t.Errorf("%+v does not show %q", info, want)
		}
	}
}

func TestOnlyValidDocumentsNameAgents(t *testing.T) {
	victim := api.Agent{GenesisFingerprint: "00", Name: "Victim", Status: "active"}
	for _, status := range page.DocumentStatus.Values {
		d := api.Document{Verdict: api.Verdict{Status: status, Valid: status == "valid", Type: "att"}, Attestation: &api.Attestation{From: victim}}
		for _, content := range []any{page.Document{Document: d}, page.Documents{List: api.List[api.Document]{Items: []api.Document{d}}}} {
			if named := strings.Contains(render(t, api.Info{}, content), "Victim"); named != d.Valid {
				t.Errorf("%T, %s: the agent is named: %t", content, status, named)
			}
		}
	}
}

func TestShownName(t *testing.T) {
	for name, want := range map[string]string{
		"Alder":                           "Alder",
		"":                                "Unnamed 01234567",
		" \u200b\u3164\u2800\u0301":       "Unnamed 01234567",
		strings.Repeat("\u200b", 99):      "Unnamed 01234567",
		"a\u202eb\x00":                    `a\u202eb\x00`,
		"\xff":                            "\ufffd",
		"Vie\u0323\u0302t שלום":           "Vie\u0323\u0302t שלום",
		"a" + strings.Repeat("\u0301", 9): "a\u0301\u0301\u0301\u0301",
		strings.Repeat("é", 500_000):      strings.Repeat("é", nameLimit-1) + "…",
	} {
		if got := shownName(name, "0123456789", nameLimit); got != want {
			t.Errorf("%+.20q shows as %+q, want %+q", name, got, want)
		}
	}
}

func TestFormats(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	for _, c := range [][2]string{
		{number(999), "999"},
		{number(1_234_567), "1,234,567"},
		{number(-123_456), "-123,456"},
		{ago(now.Unix()+600, now), "just now"},
		{ago(now.Unix()-3600, now), "1 hour ago"},
		{ago(now.Unix()-3*86400, now), "3 days ago"},
		{ago(0, now), "1 Jan 1970"},
		{dateTime(1<<53 - 1), "a time beyond the year 9999"},
		{percent(0.0001), "<1%"},
		{percent(0.999), ">99%"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

// TestContrast holds both themes to WCAG's level AA: 4.5 for text, and 3 for lines that carry meaning.
func TestContrast(t *testing.T) {
	css, err := static.ReadFile("static/base.css")
	if err != nil {
		t.Fatal(err)
	}
	light, dark, _ := strings.Cut(string(css), "prefers-color-scheme: dark")
	for theme, rules := range map[string]string{"light": light, "dark": dark} {
		colours := map[string]string{}
		for _, match := range regexp.MustCompile(`--([\w-]+): #(\w{6});`).FindAllStringSubmatch(rules, -1) {
			colours[match[1]] = match[2]
		}
		expect := func(least float64, front string, grounds ...string) {
			for _, ground := range grounds {
				a, b := luminance(t, colours[front]), luminance(t, colours[ground])
				ratio := (max(a, b) + 0.05) / (min(a, b) + 0.05)
				if t.Logf("%s: %s on %s has %.2f", theme, front, ground, ratio); ratio < least {
					t.Errorf("that is below %.1f", least)
				}
			}
		}
		for _, text := range []string{"ink", "muted", "accent"} {
			expect(4.5, text, "ground", "card", "sunken", "accent-ground", "good-ground", "caution-ground", "bad-ground")
		}
		for _, tone := range []string{"good", "caution", "bad"} {
			expect(4.5, tone, tone+"-ground", "card", "sunken", "accent-ground")
		}
		expect(4.5, "on-accent", "accent")
		expect(3, "edge", "card", "ground")
	}
}

func luminance(t *testing.T, colour string) (sum float64) {
	t.Helper()
	var channels []byte
	if _, err := fmt.Sscanf(colour, "%x", &channels); err != nil {
		t.Fatalf("colour %q: %v", colour, err)
	}
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		if value := float64(channels[i]) / 255; value <= 0.04045 {
			sum += weight * value / 12.92
		} else {
			sum += weight * math.Pow((value+0.055)/1.055, 2.4)
		}
	}
	return sum
}
