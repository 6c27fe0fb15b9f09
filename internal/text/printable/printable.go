// Package printable makes strangers' text safe to show on one line of a
// terminal, a log or a page.
package printable

import (
	"strconv"
	"strings"
	"unicode"
)

// Line spells out, as Go escapes, every character that could move the cursor,
// start a new line or reorder the text around it.
func Line(text string) string {
	var line strings.Builder
	for _, r := range text {
		if Unsafe(r) {
			line.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			line.WriteRune(r)
		}
	}
	return line.String()
}

// Unsafe reports whether r steers a display instead of showing on it.
func Unsafe(r rune) bool {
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
