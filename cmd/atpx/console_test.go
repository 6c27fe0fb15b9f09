package main

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
)

func TestPrintedJSONShowsHiddenCharactersAndKeepsThem(t *testing.T) {
	const name = "a\u202e\u200b\U000e0041b"
	var printed strings.Builder
	if err := (&console{stdout: &printed}).printJSON(name); err != nil {
		t.Fatal(err)
	}
	var read string
	err := json.Unmarshal([]byte(printed.String()), &read)
	if err != nil || read != name || strings.ContainsFunc(printed.String(), func(r rune) bool { return r > unicode.MaxASCII }) {
		t.Errorf("%+q reads as %+q, %v", printed.String(), read, err)
	}
}
