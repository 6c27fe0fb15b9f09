package store

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/atpx-project/atpx/verify/atp"
)

const (
	maxTermBytes = 96
	maxTermsText = 1024 // bytes read of one name or value
	maxNameTerms = 32
	maxTerms     = 96

	// wholeName marks the term that holds a whole name. No folded text starts with it.
	wholeName = "\x00"
)

// fold removes the differences that a reader does not see or care about:
// letter case, accents, compatibility forms, invisible characters and spacing.
func fold(text string) string {
	text = cases.Fold().String(norm.NFKD.String(text[:min(len(text), maxTermsText)]))
	text = strings.Map(func(r rune) rune {
		if !unicode.IsSpace(r) && unicode.In(r, unicode.Mn, unicode.Cf, unicode.Cc) {
			return -1
		}
		return r
	}, text)
	return strings.Join(strings.Fields(text), " ")
}

func clip(term string) string {
	return term[:min(len(term), maxTermBytes)]
}

// wordStarts returns the folded text from the start of each of its first words
// on. A capital after a small letter starts a word too, as in ShrikeBot.
func wordStarts(text string, limit int) []string {
	text = text[:min(len(text), maxTermsText)]
	var starts []string
	var previous rune
	for i, r := range text {
		inWord := unicode.In(previous, unicode.Letter, unicode.Number, unicode.Mark)
		if i == 0 || unicode.In(r, unicode.Letter, unicode.Number) && !inWord || unicode.IsUpper(r) && unicode.IsLower(previous) {
			if len(starts) == limit {
				break
			}
			starts = append(starts, clip(fold(text[i:min(len(text), i+2*maxTermBytes)])))
		}
		previous = r
	}
	return starts
}

// isBase58 reports whether text looks like an address in which letter case carries meaning.
func isBase58(text string) bool {
	return len(text) >= 26 && len(text) <= 35 && strings.ContainsRune("123mnS", rune(text[0])) &&
		strings.Trim(text, "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz") == ""
}

func searchTerms(identity *atp.Identity) []string {
	found := append(wordStarts(identity.Name, maxNameTerms), wholeName+clip(fold(identity.Name)))
	for _, claim := range slices.Concat([]atp.Claim{{Value: identity.PaymentAddress}}, identity.Metadata) {
		switch {
		case len(found) >= maxTerms:
		case isBase58(claim.Value):
			found = append(found, claim.Value)
		default:
			found = append(found, wordStarts(claim.Value, 8)...)
		}
	}
	slices.Sort(found)
	return slices.DeleteFunc(slices.Compact(found), func(term string) bool { return term == "" })
}

// A Match is an agent that a search found, with its place among the results.
type Match struct {
	Term  []byte
	Agent AgentID
}

func (m *Match) fields() []any {
	return []any{&m.Term, &m.Agent}
}

// Search finds the agents with a name, a word in it, a handle or an address
// that starts with query. It lists each once, after the given match.
func (v *View) Search(query string, after Match, limit int) ([]Match, error) {
	prefix := []byte(query)
	if !isBase58(query) {
		prefix = []byte(clip(fold(strings.TrimPrefix(query, "@"))))
	}
	if len(prefix) == 0 {
		return nil, nil
	}
	if bytes.Compare(after.Term, prefix) < 0 {
		after = Match{Term: prefix}
	}
	return all(v, (*Match).fields, `SELECT term, agent FROM terms t
		WHERE (term, agent) > ($1, $2) AND term < $3 AND until IS NULL AND NOT EXISTS
			(SELECT 1 FROM terms WHERE agent = t.agent AND term >= $4 AND term < t.term AND until IS NULL) AND NOT `+isAgentWithheld(`t.agent`)+`
		ORDER BY term, agent LIMIT $5`, after.Term, after.Agent, slices.Concat(prefix, []byte{0xff}), prefix, limit)
}

// NameMatches reports whether [View.Search] finds an agent by its name alone.
func NameMatches(name, query string) bool {
	prefix := clip(fold(strings.TrimPrefix(query, "@")))
	return slices.ContainsFunc(wordStarts(name, maxNameTerms), func(term string) bool { return strings.HasPrefix(term, prefix) })
}

// Namesakes returns up to limit agents, oldest first, whose name reads the same as name.
func (v *View) Namesakes(name string, limit int) ([]AgentID, error) {
	return all(v, column[AgentID], `SELECT agent FROM terms t WHERE term = $1 AND until IS NULL AND NOT `+isAgentWithheld(`t.agent`)+` ORDER BY agent LIMIT $2`,
		[]byte(wholeName+clip(fold(name))), limit)
}

// OwnersByPrefix returns up to limit agents with a key whose fingerprint, in
// hex or in base64url, starts with prefix.
func (v *View) OwnersByPrefix(prefix string, limit int) ([]AgentID, error) {
	const hexDigits, base64Digits = 96, 64 // of the longest fingerprint
	if len(prefix) > hexDigits {
		return nil, nil
	}
	var owners []AgentID
	search := func(decode func(string) ([]byte, error), digits, bitsEach int, lowest, highest string) error {
		rest := max(digits-len(prefix), 0)
		low, err := decode(prefix + strings.Repeat(lowest, rest))
		if err != nil || len(low) != hexDigits/2 {
			return nil // The prefix is not in this spelling.
		}
		high, _ := decode(prefix + strings.Repeat(highest, rest))
		// A shorter fingerprint must not sort below the bound for lack of trailing zeros.
		low = low[:max(len(bytes.TrimRight(low, "\x00")), len(prefix)*bitsEach/8)]
		found, err := all(v, column[AgentID], `SELECT agent FROM holdings
			WHERE fingerprint >= $1 AND fingerprint <= $2 AND owned AND `+claimed+` ORDER BY fingerprint LIMIT $3`, low, high, limit)
		owners = append(owners, found...)
		return err
	}
	if err := search(hex.DecodeString, hexDigits, 4, "0", "f"); err != nil {
		return nil, err
	}
	err := search(base64.RawURLEncoding.DecodeString, base64Digits, 6, "A", "_")
	slices.Sort(owners)
	owners = slices.Compact(owners)
	return owners[:min(len(owners), limit)], err
}
