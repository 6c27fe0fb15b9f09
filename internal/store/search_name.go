package store

import (
	"slices"
	"strings"
)

// NameMatches reports whether [View.Search] finds an agent by its name alone.
func NameMatches(name, query string) bool {
	prefix := clip(fold(strings.TrimPrefix(query, "@")))
	return slices.ContainsFunc(wordStarts(name, maxNameTerms), func(term string) bool { return strings.HasPrefix(term, prefix) })
}
