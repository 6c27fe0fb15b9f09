package mcptools

import (
	"bytes"
	"encoding/json"
	"maps"
	"regexp"
	"slices"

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
// what is verbatim, or else the last. Each has room for a fingerprint in base64url.
var brevities = []brevity{{10, 400}, {5, 200}, {3, 80}, {1, 64}}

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

const (
	hexHash    = `[0-9a-fA-F]{40,96}(i\d{1,9})?` // or an inscription ID
	base64Hash = `[\w-]{43}|[\w-]{64}`
)

var hashForm = oneOf(hexHash + `|` + base64Hash)

// identifiers are known by their member's name, and must have their form too. Words can be
// spelled in base64url, so that is ours only where the index computes it, and no document chooses it.
var identifiers = []struct{ names, form *regexp.Regexp }{
	{oneOf(`(genesis|current)_fingerprint|(genesis_)?did`), hashForm},
	{endingIn(`id|ids|txid|hash|digest|fingerprint|by|original|attestation|credential`), oneOf(hexHash)},
	{endingIn(`type`), oneOf(`id|super|revoke|att|att-revoke|rcpt|hb|pub|ed25519|secp256k1|dilithium|falcon|gpg`)},
	{endingIn(`error`), oneOf(`[A-Z_]{1,40}`)},
	{endingIn(`net|network`), oneOf(`bip122:[0-9a-f]{32}`)},
	{endingIn(`at`), oneOf(`[\d:.TZ+-]{20,35}`)},
	{oneOf(`next`), oneOf(`[\d-]{1,80}`)},
}

func oneOf(pattern string) *regexp.Regexp {
	return regexp.MustCompile(`^(?:` + pattern + `)$`)
}

func endingIn(words string) *regexp.Regexp {
	return oneOf(`(.*_)?(` + words + `)`)
}

func isIdentifier(name, value string) bool {
	for _, identifier := range identifiers {
		if identifier.names.MatchString(name) {
			return identifier.form.MatchString(value)
		}
	}
	return false
}
