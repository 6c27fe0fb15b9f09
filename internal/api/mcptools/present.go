package mcptools

import (
	"bytes"
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/internal/text/printable"
)

// The members that an object gains.
const (
	untrustedMember = "untrusted"
	omittedMember   = "omitted"
)

// A brevity is how many items a list keeps, and how many characters a text.
type brevity struct{ items, characters int }

// A result takes the first of these with which it has at most maxResult bytes beside
// what is verbatim, or else the last.
var brevities = []brevity{{10, 400}, {5, 200}, {3, 80}, {1, 40}}

const (
	maxResult = 8000
	// maxPage is the most items in a page. They are all kept, as its cursor leads past them.
	maxPage = 10
)

// present returns a value as a model may read it. A text counts as a
// stranger's unless it is shown to be ours, so a new member of the API is safe.
func present(value any, s *shape) (result json.RawMessage, err error) {
	if result, err = json.Marshal(value); err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(result))
	decoder.UseNumber()
	var whole map[string]any
	if err := decoder.Decode(&whole); err != nil {
		return nil, err
	}
	limit := maxResult
	for name, value := range whole {
		if text, ok := value.(string); ok && s.Properties[name].verbatim {
			limit += len(text)
		}
	}
	for _, b := range brevities {
		if result, err = json.Marshal(b.object(whole, s)); len(result) <= limit {
			break
		}
	}
	return result, err
}

func (b brevity) object(whole map[string]any, s *shape) map[string]any {
	short, omitted := map[string]any{}, map[string]int{}
	var untrusted []string
	for name, value := range whole {
		member, keep := s.Properties[name], b.items
		if name == "items" {
			keep = maxPage
		}
		if list, ok := value.([]any); ok && member.Items != nil && len(list) > keep {
			value, omitted[name] = list[:keep], len(list)-keep
		}
		var isForeign bool
		if short[name], isForeign = b.member(name, value, member); isForeign {
			untrusted = append(untrusted, name)
		}
	}
	if len(untrusted) > 0 {
		slices.Sort(untrusted)
		short[untrustedMember] = untrusted
	}
	if len(omitted) > 0 {
		short[omittedMember] = omitted
	}
	return short
}

// member reports whether the value holds a stranger's text that no object within it marks.
func (b brevity) member(name string, value any, s *shape) (short any, isForeign bool) {
	if s.Type == nil {
		room := 5 * b.characters
		return b.freeform(value, &room), value != nil
	}
	switch value := value.(type) {
	case map[string]any:
		return b.object(value, s), false
	case []any:
		list := make([]any, len(value))
		for i, item := range value {
			var itemIsForeign bool
			list[i], itemIsForeign = b.member(name, item, s.Items)
			isForeign = isForeign || itemIsForeign
		}
		return list, isForeign
	case string:
		if value != "" && !s.verbatim && !slices.Contains(s.enum, value) && !isIdentifier(name, value) {
			return b.text(value), true
		}
	}
	return value, false
}

// text cuts first to bound the work, and again as spelling out lengthens.
func (b brevity) text(text string) string {
	return printable.Short(printable.Line(printable.Short(text, b.characters)), b.characters)
}

// freeform shortens JSON whose very names and nesting a stranger chose. An ellipsis stands for what finds no room.
func (b brevity) freeform(value any, room *int) any {
	const valueCost, maxDigits = 32, 24
	*room -= valueCost
	switch value := value.(type) {
	case map[string]any:
		short := map[string]any{}
		for _, name := range slices.Sorted(maps.Keys(value)) {
			if *room <= 0 {
				short["…"] = "…"
				break
			}
			spelled := b.text(name)
			*room -= len(spelled)
			short[spelled] = b.freeform(value[name], room)
		}
		return short
	case []any:
		short := []any{}
		for _, item := range value {
			if *room <= 0 {
				return append(short, "…")
			}
			short = append(short, b.freeform(item, room))
		}
		return short
	case string:
		short := b.text(value)
		*room -= len(short)
		return short
	case json.Number:
		if len(value) > maxDigits {
			return printable.Short(string(value), maxDigits)
		}
	}
	return value
}

// hashForm is a hash in hex or base64url, or an inscription ID.
var hashForm = oneOf(`[0-9a-fA-F]{40,96}(i\d{1,9})?|[\w-]{43}|[\w-]{64}`)

// identifiers are known by the last word of their member's name, and must have their form too.
var identifiers = []struct{ names, form *regexp.Regexp }{
	{oneOf(`id|ids|txid|did|hash|digest|fingerprint|by|original|attestation|credential`), hashForm},
	{oneOf(`type`), oneOf(`id|super|revoke|att|att-revoke|rcpt|hb|pub|ed25519|secp256k1|dilithium|falcon|gpg`)},
	{oneOf(`error`), oneOf(`[A-Z_]{1,40}`)},
	{oneOf(`net|network`), oneOf(`bip122:[0-9a-f]{32}`)},
	{oneOf(`at`), oneOf(`[\d:.TZ+-]{20,35}`)},
	{oneOf(`next`), oneOf(`[\w-]{1,400}`)},
}

func oneOf(pattern string) *regexp.Regexp {
	return regexp.MustCompile(`^(?:` + pattern + `)$`)
}

func isIdentifier(name, value string) bool {
	lastWord := name[strings.LastIndex(name, "_")+1:]
	for _, identifier := range identifiers {
		if identifier.names.MatchString(lastWord) {
			return identifier.form.MatchString(value)
		}
	}
	return false
}
