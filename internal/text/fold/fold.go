// Package fold reduces text to what people type of it, and names to how they look.
// The results are for comparing, never for showing.
package fold

import (
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"go.mau.fi/util/confusable"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/unicode/runenames"
)

// MaxBytes is how much of a text is read.
const MaxBytes = 1024

// Clip returns the whole characters among the first bytes of a text.
func Clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "")
}

// Text is [Plain] in lower case, with single spaces between its words.
func Text(text string) string {
	return strings.Join(strings.Fields(Lower(Plain(text))), " ")
}

// Plain removes accents, compatibility forms and invisible characters, and keeps letter case.
func Plain(text string) string {
	if text = Clip(text, MaxBytes); isPlain(text) {
		return text
	}
	return strings.Map(plainRune, norm.NFKD.String(text))
}

func isPlain(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

func plainRune(r rune) rune {
	const brailleBlank = '\u2800'
	switch {
	case unicode.IsSpace(r), r == brailleBlank:
		return ' '
	case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf, unicode.Cc, unicode.Other_Default_Ignorable_Code_Point):
		return -1
	case strings.ContainsRune("‘’ʻʼʾʿ", r):
		return '\''
	case r >= utf8.RuneSelf && unicode.IsDigit(r):
		zero := r
		for unicode.IsDigit(zero - 1) { // Unicode keeps each script's digits together, from zero on.
			zero--
		}
		return '0' + (r-zero)%10
	}
	return r
}

// Lower folds the case of plain text, and spells Latin letters such as ł, ø and æ with a to z.
func Lower(plain string) string {
	if isPlain(plain) {
		return strings.ToLower(plain)
	}
	return latinLetters().Replace(cases.Fold().String(plain))
}

// latinLetters respells those that Unicode does not decompose. Their names say what they are made of.
var latinLetters = sync.OnceValue(func() *strings.Replacer {
	pairs := []string{"þ", "th", "ð", "d", "ŋ", "n", "ə", "e", "ĸ", "k", "ɣ", "g", "ʒ", "z"}
	name := regexp.MustCompile(`^LATIN (?:SMALL )?(?:LETTER|LIGATURE) (?:SMALL CAPITAL |DOTLESS |OPEN |BARRED |SCRIPT )?([A-Z]|AE|OE)(?: BAR| WITH .*)?$`)
	for r := rune(utf8.RuneSelf); r <= 0xffff; r++ {
		if !unicode.Is(unicode.Latin, r) {
			continue
		}
		if match := name.FindStringSubmatch(runenames.Name(r)); match != nil {
			pairs = append(pairs, string(r), strings.ToLower(match[1]))
		}
	}
	return strings.NewReplacer(pairs...)
})

// narrowSpaces pass for no space at all.
var narrowSpaces = strings.NewReplacer("\u2006", "", "\u2009", "", "\u200a", "", "\u202f", "")

// Shapes returns one or two skeletons (UTS 39) of a name. Names that share one look alike.
//
// The first is of [Text], so case does not hide a likeness. The second is of the name as written,
// where a capital I passes for an l. With both, AIder is like Alder and like Aider, and those two stay apart.
func Shapes(name string) []string {
	shape := func(text string) string { return Text(confusable.Skeleton(Text(text))) }
	asWritten := confusable.Skeleton(narrowSpaces.Replace(Clip(name, MaxBytes)))
	return slices.Compact([]string{shape(name), shape(asWritten)})
}
