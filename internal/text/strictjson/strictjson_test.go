package strictjson

import (
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"
)

func TestErrorsNamePlaceAndCause(t *testing.T) {
	for text, want := range map[string]string{
		`{"n":1,"n":2}`:              "/n: duplicate member name",
		`{"x":{"a":1,"\u0061":2}}`:   "/x/a: duplicate member name",
		`{"n":4.0}`:                  "/n: must be a whole number",
		`{"n":"hush"}`:               "/n: must be a whole number",
		`{"at":"hush"}`:              "/at: must be a time",
		`{"list":["a",1]}`:           "/list/1: must be a string",
		`{"N":1}`:                    "/N: no member of this name",
		`{"n":1`:                     "cut short",
		`{} {}`:                      "after top-level value",
		"{\"list\":[\"hush\xe9.\"]}": "not UTF-8",
		`{"list":["\ud800 hush"]}`:   "surrogate",
		`{"n":1,}`:                   "a comma too many",
		"// hush\n{}":                "no comments",
		`[]`:                         "must be an object",
	} {
		var target struct {
			N    int       `json:"n"`
			At   time.Time `json:"at"`
			List []string  `json:"list"`
			X    any       `json:"x"`
		}
		err := DecodeKnown([]byte(text), &target)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		} else if want != "surrogate" && strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: the error quotes a value: %v", text, err)
		}
	}
}

func TestCanonical(t *testing.T) {
	got, err := Canonical(jsontext.Value(`{"\ufb33": 1.0, "\ud83d\ude00": 1e21, "a": "<\u2028\u001f\/"}`))
	want := "{\"a\":\"<\u2028\\u001f/\",\"\U0001f600\":1e+21,\"\ufb33\":1}"
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}
