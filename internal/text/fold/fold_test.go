package fold_test

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/atpx-project/atpx/internal/text/fold"
)

func TestTextIsWhatPeopleType(t *testing.T) {
	for text, want := range map[string]string{
		"Łukasz Wałęsa": "lukasz walesa", "SØREN Ærø": "soren aero", "Đorđe Nguyễn": "dorde nguyen", "Straße STRAẞE": "strasse strasse",
		"Işık İzmir": "isik izmir", "Þórður": "thordur", "Œuvre ĳ Ħamrun": "oeuvre ij hamrun", "Ɓello Ɗan Ɛdɔ Ŋa Əli": "bello dan edo na eli",
		"Ａｌｄｅｒ 𝐀𝐥𝐝𝐞𝐫 ᴀʟᴅᴇʀ ⓐ": "alder alder alder a", "Z\u0351a\u20ddlgo": "zalgo", "O’Brien Hawaiʻi": "o'brien hawai'i", "٤٢ ४२ 𝟜𝟚": "42 42 42",
		" Al\u200bd\u00ade\u3164r\ufe0f\x00\u2800\tII\n": "alder ii", "ΟΔΥΣΣΕΎΣ Ёж": "οδυσσευσ еж", "東京": "東京",
		"Alder" + strings.Repeat("\u200b", fold.MaxBytes): "alder",
	} {
		if got := fold.Text(text); got != want {
			t.Errorf("%q folds to %q, want %q", text, got, want)
		}
	}
}

func lookAlike(a, b string) bool {
	return slices.ContainsFunc(fold.Shapes(a), func(shape string) bool { return slices.Contains(fold.Shapes(b), shape) })
}

func TestShapes(t *testing.T) {
	for name, others := range map[string]string{
		"Alder": "A1der AIder \u0410lder \u0391lder a1DER Ald\u0435r A|der A1\u200bd\u200aer Á1der Ａ１ｄｅｒ \u13aalder",
		"Maple": "rnaple \u041caple \u039cAP1E", "Elm": "Elrn EIrn", "Ivy": "lvy 1vy \u0406vy", "Oak": "0ak \u041eak \u043eak",
		"Birch": "\u0412irch B\u0456rch", "ALICE": "A1ICE", "Fir": "ſir",
	} {
		for other := range strings.SplitSeq(others, " ") {
			if !lookAlike(name, other) {
				t.Errorf("%q does not look like %q: %q, %q", other, name, fold.Shapes(other), fold.Shapes(name))
			}
		}
	}
	for name, other := range map[string]string{"Alder": "Aider", "Mail": "Mall", "Elder": "Alder", "Ivy": "Ivy 2", "Elm": "Eln"} {
		if lookAlike(name, other) {
			t.Errorf("%q looks like %q", other, name)
		}
	}
}

// The store parts a shape from a reading with a NUL, and finds namesakes by their first shape.
func FuzzFold(f *testing.F) {
	f.Add("Łukasz\x00 ſ ㍿ İ")
	f.Fuzz(func(t *testing.T, text string) {
		for _, folded := range append(fold.Shapes(text), fold.Text(text)) {
			if strings.ContainsFunc(folded, func(r rune) bool { return r < ' ' }) || !utf8.ValidString(folded) {
				t.Errorf("%q gives %q", text, folded)
			}
		}
	})
}
