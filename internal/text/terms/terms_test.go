package terms_test

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/atpx-project/atpx/internal/text/terms"
)

func finds(query terms.Query, of []string) bool {
	builder := terms.Index{}.Extend()
	builder.Add(of)
	return slices.Collect(builder.Index().Find(query).All()) != nil
}

func TestWhatFindsAText(t *testing.T) {
	for text, queries := range map[string][2]string{ // Those that find it, and those that do not.
		"Łukasz Müller":      {"lukasz,ŁUK,muller,mueller,müller luk", "ukasz,lukasz x"},
		"Søren O’Brien":      {"soren,soeren,o'brien,obrien,brien", "ren"},
		"ShrikeBot":          {"shrikeb,bot,shrike bot,@shrike,ＢＯＴ", "rike,bots"},
		"C++ and Go, 🦊":      {"c++,go c,🦊", "c$,%"},
		"東京の翻訳者":             {"翻訳,東京", "大阪"},
		"...":                {"...,.", "a"},
		"Al\u200bd\u00adére": {"aldere", "dere"},
	} {
		for i, list := range queries {
			for query := range strings.SplitSeq(list, ",") {
				if finds(terms.Words(query), terms.OfText(text)) != (i == 0) {
					t.Errorf("%q finds %q: %v", query, text, i != 0)
				}
			}
		}
	}
}

func FuzzATextFindsItself(f *testing.F) {
	f.Add("Łukasz's ShrikeBot 東京 🦊 ß")
	f.Fuzz(func(t *testing.T, text string) {
		if text = text[:min(len(text), 20)]; len(terms.Words(text)) > 0 && !finds(terms.Words(text), terms.OfText(text)) {
			t.Errorf("%q asks for %q, and has %q", text, terms.Words(text), terms.OfText(text))
		}
	})
}

// Each index is grown or cut from any earlier one, and all must stay right.
func TestIndexEqualsAScan(t *testing.T) {
	word := rapid.StringMatching(`[abc]{1,3}`)
	type version struct {
		index terms.Index
		texts [][]string
	}
	rapid.Check(t, func(t *rapid.T) {
		versions := []version{{}}
		for range 20 {
			v := versions[len(versions)-1-rapid.IntRange(0, len(versions)-1).Draw(t, "back")]
			kept := len(v.texts) - rapid.IntRange(0, len(v.texts)).Draw(t, "cut")
			added := rapid.SliceOfN(rapid.SliceOfN(word, 0, 4), rapid.IntRange(0, 70).Draw(t, "least"), 70).Draw(t, "added")
			builder := v.index.UpTo(kept).Extend()
			for _, text := range added {
				builder.Add(text)
			}
			versions = append(versions, version{builder.Index(), slices.Concat(v.texts[:kept], added)})
		}
		for _, v := range versions {
			query := rapid.SliceOfN(word, 1, 2).Draw(t, "query")
			var want []int
			for i, text := range v.texts {
				lacks := func(start string) bool { return !strings.Contains(" "+strings.Join(text, " "), " "+start) }
				if !slices.ContainsFunc(query, lacks) {
					want = append(want, i)
				}
			}
			if got := slices.Collect(v.index.Find(query).All()); !slices.Equal(got, want) || v.index.Len() != len(v.texts) {
				t.Fatalf("%q finds %v in %q, want %v", query, got, v.texts, want)
			}
		}
	})
}
