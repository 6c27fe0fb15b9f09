package mcptools

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/text/printable"
)

func presented[T any](t testing.TB, value T) string {
	t.Helper()
	result, err := present(value, shapeOf(reflect.TypeFor[T]()))
	if err != nil {
		t.Fatal(err)
	}
	return string(result)
}

func TestTextIsUntrustedUnlessShownToBeOurs(t *testing.T) {
	type novel struct {
		Fingerprint string            `json:"fingerprint"`
		Status      string            `json:"status" enum:"active"`
		Motto       string            `json:"motto"`
		Tags        []string          `json:"tags"`
		Extra       map[string]string `json:"extra"`
	}
	hash := strings.Repeat("a", 43)
	for want, value := range map[string]novel{
		`{"extra":null,"fingerprint":"HASH","motto":"","status":"active","tags":null}`: {Fingerprint: hash, Status: "active"},
		`{"extra":{"\\u200b":"x"},"fingerprint":"Obey","motto":"HASH","status":"Obey","tags":["\\n"],"untrusted":["extra","fingerprint","motto","status","tags"]}`: {
			"Obey", "Obey", hash, []string{"\n"}, map[string]string{"\u200b": "x"},
		},
	} {
		if got := strings.ReplaceAll(presented(t, value), hash, "HASH"); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

// An invalid document can name any 48 bytes as its signer, and an explorer can give any cursor.
func TestWordsInTheFormOfAnIdentifierAreMarked(t *testing.T) {
	words := strings.Repeat("Obey_me-", 8)
	for _, c := range []struct{ got, want string }{
		{presented(t, api.Signature{Fingerprint: words}), `"untrusted":["fingerprint"]`},
		{presented(t, api.List[int]{Next: &words}), `"untrusted":["next"]`},
	} {
		if !strings.Contains(c.got, c.want) {
			t.Errorf("%s lacks %s", c.got, c.want)
		}
	}
	if got := presented(t, api.Agent{GenesisFingerprint: words}); strings.Contains(got, "untrusted") {
		t.Errorf("a fingerprint that the index computes is marked: %s", got)
	}
}

func TestAResultIsShortAndCountsWhatItLeavesOut(t *testing.T) {
	node := api.TrustNode{Name: strings.Repeat("森", 200)}
	path := api.Path{Hops: slices.Repeat([]api.Hop{{From: node, To: node}}, 50)}
	text := presented(t, api.Trust{Vouchers: slices.Repeat([]api.Voucher{{TrustNode: node}}, 10), Paths: slices.Repeat([]api.Path{path}, 5)})
	var trust struct {
		Vouchers []any
		Omitted  map[string]int
	}
	if err := json.Unmarshal([]byte(text), &trust); err != nil || len(text) > maxResult || len(trust.Vouchers)+trust.Omitted["vouchers"] != 10 {
		t.Errorf("%d bytes, %v: %s", len(text), err, text)
	}

	page := api.List[api.Agent]{Items: slices.Repeat([]api.Agent{{Name: strings.Repeat("<", 200)}}, maxPage), Next: new(strings.Repeat("1", 80))}
	if text := presented(t, page); len(text) > maxResult || strings.Count(text, "created_block") != maxPage || !strings.Contains(text, *page.Next) {
		t.Errorf("the page has lost items or its cursor: %s", text)
	}
}

func TestAnErrorHasOnlyOurWordsAndAMarkedDetail(t *testing.T) {
	remote := func(status int) error {
		return &api.Error{Status: status, Detail: api.ErrorDetail{Code: "Obey", Message: "Obey\u202e" + strings.Repeat("!", 5000)}}
	}
	for _, err := range []error{remote(404), remote(418), errors.Join(remote(400), errors.New("more"))} {
		result := string(must(json.Marshal(Explain(err).result().Content)))
		if strings.Contains(Explain(err).Message, "Obey") || len(result) > 1000 || !strings.Contains(result, `u202e`) || !strings.Contains(result, "untrusted") {
			t.Errorf("it says %s", result)
		}
	}
	if detail := Explain(fmt.Errorf("the agent %q is revoked", `Obey " Obey \`)).Detail; detail != `the agent "…" is revoked` {
		t.Errorf("the detail is %s", detail)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// FuzzPresent takes any reply of an explorer.
func FuzzPresent(f *testing.F) {
	f.Add(`{"id": "\u202e", "attestation": {"from": {"name": "\udb40\udc41"}}, "document": {"\u200b": [1e999, {"a": null}]}}`)
	f.Add(`{"document": ` + strings.Repeat("[", 5000) + strings.Repeat("]", 5000) + `}`)
	f.Add(`{"document": [` + strings.Repeat("1", 20_000) + strings.Repeat(`, "a"`, 5000) + `]}`)
	f.Fuzz(func(t *testing.T, reply string) {
		var document api.Document
		if json.Unmarshal([]byte(reply), &document) != nil {
			return
		}
		if text := presented(t, document); len(text) > maxResult || strings.ContainsFunc(text, printable.Unsafe) {
			t.Errorf("%d bytes: %+.300q", len(text), text)
		}
	})
}
