package printable

import (
	"regexp"
	"strings"
)

var shellSafe = regexp.MustCompile(`^[\w./:-]+$`)

// Shell joins words, quoted where a shell would otherwise act on them.
func Shell(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if quoted[i] = word; !shellSafe.MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
