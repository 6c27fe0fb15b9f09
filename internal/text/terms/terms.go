// Package terms says which terms find a text, and keeps an [Index] of them in memory.
package terms

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/atpx-project/atpx/internal/text/fold"
	"github.com/atpx-project/atpx/internal/text/pasted"
)

const (
	maxTermBytes  = 96
	maxWords      = 64 // of one text
	maxQueryWords = 8
)

// A Query finds the texts that have, for each of its items, a term that starts so. An empty one finds none.
type Query []string

// Words asks for texts with words that start like those typed, in any order.
func Words(typed string) Query {
	query := appendWords(nil, typed, false)
	slices.SortFunc(query, func(a, b string) int { return len(b) - len(a) })
	return query[:min(len(query), maxQueryWords)]
}

// Whole asks for a name or a skill that reads like the text.
func Whole(text string) Query { return exactly('\x01', fold.Text(text)) }

// Shapes asks for names that look like the text. Any one of the queries suffices.
func Shapes(text string) (queries []Query) {
	for _, shape := range fold.Shapes(text) {
		queries = append(queries, exactly('\x02', shape))
	}
	return queries
}

// Twitter asks for claims of a handle, given with or without its @, or by the URL of its profile.
func Twitter(text string) Query {
	text = strings.TrimRight(strings.TrimSpace(text), "/")
	return exactly('\x03', strings.ToLower(strings.TrimPrefix(text[strings.LastIndex(text, "/")+1:], "@")))
}

// GPG asks for claims of the gpg key with a fingerprint.
func GPG(text string) Query {
	return exactly('\x04', strings.ToLower(pasted.Fingerprint(strings.TrimSpace(text))))
}

// exactly makes a term that is the start of no other. No word has a control character, such as its kind.
func exactly(kind byte, value string) Query {
	if value == "" {
		return nil
	}
	return Query{string(kind) + fold.Clip(value, maxTermBytes) + "\x00"}
}

// OfName returns the terms of an agent's name.
func OfName(name string) []string {
	return append(OfSkill(name), slices.Concat(Shapes(name)...)...)
}

// OfSkill returns the terms of a skill.
func OfSkill(skill string) []string {
	return append(OfText(skill), Whole(skill)...)
}

// OfClaim returns the terms of an item of metadata.
func OfClaim(name, value string) []string {
	switch strings.ToLower(name) {
	case "twitter", "x":
		return append(OfText(value), Twitter(value)...)
	case "gpg":
		return append(OfText(value), GPG(value)...)
	}
	return OfText(value)
}

// respell gives the other way in which people type some letters, where their keyboard lacks them.
var respell = strings.NewReplacer("ä", "ae", "ö", "oe", "ü", "ue", "å", "aa", "ø", "oe", "đ", "dj", "ŋ", "ng", "'", "", "’", "", "ʻ", "", "ʼ", "")

// OfText returns the words of a text.
func OfText(text string) []string {
	words := appendWords(make([]string, 0, 8), text, true)
	if strings.ContainsFunc(text, func(r rune) bool { return r == '\'' || r > unicode.MaxASCII }) {
		lower := strings.ToLower(norm.NFC.String(text))
		if other := respell.Replace(lower); other != lower {
			words = appendWords(words, other, false)
		}
	}
	return words
}

// appendWords takes each symbol, and each character of a script without spaces, for a word. So is a text of
// nothing but punctuation. With humps, a capital after a small letter starts a further word, as in ShrikeBot.
func appendWords(words []string, text string, humps bool) []string {
	if isBase58(text) {
		return append(words, text)
	}
	before, plain := len(words), fold.Plain(text)
	add := func(word string) {
		if word != "" && len(words) < before+maxWords {
			words = append(words, fold.Lower(fold.Clip(word, maxTermBytes)))
		}
	}
	starts := make([]int, 0, 4) // of the words that end with the current run of letters
	var previous rune
	for i, r := range plain + " " {
		alone := unicode.IsSymbol(r) || r > unicode.MaxLatin1 && unicode.In(r, unspaced...)
		if !alone && (unicode.IsLetter(r) || unicode.IsNumber(r) || unicode.IsMark(r)) {
			if len(starts) == 0 || humps && unicode.IsUpper(r) && unicode.IsLower(previous) {
				starts = append(starts, i)
			}
			previous = r
			continue
		}
		for _, start := range starts {
			add(plain[start:i])
		}
		if starts = starts[:0]; alone {
			add(string(r))
		}
	}
	if len(words) == before {
		add(strings.TrimSpace(plain))
	}
	return words
}

var unspaced = []*unicode.RangeTable{unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar}

// isBase58 reports whether text looks like an address in which letter case carries meaning.
func isBase58(text string) bool {
	return len(text) >= 26 && len(text) <= 35 && strings.ContainsRune("123mnS", rune(text[0])) &&
		strings.Trim(text, "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz") == ""
}
