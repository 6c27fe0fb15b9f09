package atx

import (
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
)

// checkNames refuses member names that a parser which ignores case could
// confuse, and so read another value than the one that was verified.
func checkNames(data []byte) error {
	type member struct {
		object int64 // the offset of its opening brace
		name   string
	}
	seen := make(map[member]bool, 48) // Room for a usual credential.
	var open []int64
	var section string // the top-level member being read, folded

	return strictjson.Walk(data, func(token jsontext.Token, decoder *jsontext.Decoder) error {
		depth := decoder.StackDepth()
		parent, tokensRead := decoder.StackIndex(depth)
		switch kind := token.Kind(); {
		case kind == '{':
			open = append(open, decoder.InputOffset())
		case kind == '}':
			open = open[:len(open)-1]
		case kind == '"' && parent == '{' && tokensRead%2 == 1:
			name := token.String()
			folded := member{open[len(open)-1], strings.Map(fold, name)}
			if depth == 1 {
				section = folded.name
			}
			if needsASCII(section, depth) && strings.ContainsFunc(name, notPrintableASCII) {
				return fmt.Errorf("the member name %+.40q is not printable ASCII", name)
			}
			if seen[folded] {
				return fmt.Errorf("%.40q is a duplicate of a member name, apart from case", name)
			}
			seen[folded] = true
		}
		return nil
	})
}

// needsASCII tells the objects whose names the format fixes.
func needsASCII(section string, depth int) bool {
	switch section {
	case "scansummary", "behavioralprofile":
		return depth <= 2
	case "signatures":
		return depth <= 3
	}
	return depth == 1
}

func notPrintableASCII(r rune) bool { return r < ' ' || r > '~' }

func fold(r rune) rune {
	switch {
	case 'A' <= r && r <= 'Z':
		return r - 'A' + 'a'
	case r == '\u212a': // the Kelvin sign
		return 'k'
	case r == '\u017f': // the long s
		return 's'
	}
	return r
}
