// Package printable makes strangers' text safe to show on one line of a
// terminal, a log or a page, or to a model.
package printable

import (
	"strconv"
	"strings"
	"unicode"
)

// Line spells out, as Go escapes, every character that is [Unsafe].
func Line(text string) string {
	return spell(text, Unsafe)
}

// Typeset is [Line] for a page or a drawing. It keeps the joiners and
// selectors that emoji and some scripts need there.
func Typeset(text string) string {
	return spell(text, steers)
}

func spell(text string, isSpelled func(rune) bool) string {
	var line strings.Builder
	for _, r := range text {
		if isSpelled(r) {
			line.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			line.WriteRune(r)
		}
	}
	return line.String()
}

// Unsafe reports whether r steers a display, or is read by a program and unseen
// by a person, as zero-width characters, tags and variation selectors are.
func Unsafe(r rune) bool {
	return steers(r) || unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}

// steers reports whether r could move the cursor, start a new line or reorder the text around it.
func steers(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Short cuts text to at most limit characters, ending a cut with an ellipsis.
func Short(text string, limit int) string {
	count, cut := 0, 0
	for offset := range text {
		if count++; count == limit {
			cut = offset
		} else if count > limit {
			return text[:cut] + "…"
		}
	}
	return text
}
