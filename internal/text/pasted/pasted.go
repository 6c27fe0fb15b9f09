// Package pasted respells what people copy from GnuPG, wallets and block
// explorers. Each function returns text that it does not recognise unchanged,
// for the strict parser to judge. None of it is for signed text.
package pasted

import (
	"net/url"
	"path"
	"regexp"
	"strings"
	"unicode"

	"github.com/atpx-project/atpx/verify/keys"
)

var (
	// markedHex has the labels of gpg --fingerprint, --verify and --with-colons, and of a key's QR code.
	markedHex = regexp.MustCompile(`(?i)^(?:(?:primary)?keyfingerprint[=:]|fpr:+|openpgp4fpr:)?(?:0x)?([0-9a-f][0-9a-f:]*)!?$`)
	id        = regexp.MustCompile(`(?i)^(?:0x)?([0-9a-f]{64}(?:i\d+)?)$`)
	outPoint  = regexp.MustCompile(`(?i)^([0-9a-f]{64})(?:[-:_.]|#vout=|\?output:)(\d+)$`)
	address   = regexp.MustCompile(`^[0-9A-Za-z]{26,90}$`)
	bech32    = regexp.MustCompile(`^(BC|TB|BCRT|SB)1[0-9A-Z]+$`)
)

// Hex returns bare digits, in lower case, for hex with a label, "0x", spaces or colons.
func Hex(text string) string {
	if match := markedHex.FindStringSubmatch(bare(text)); match != nil {
		return strings.ToLower(strings.ReplaceAll(match[1], ":", ""))
	}
	return text
}

// Fingerprint reads a whole fingerprint as [Hex] does, in padded base64, or from the link to an agent's page.
func Fingerprint(text string) string {
	if _, err := keys.ParseFingerprint(text); err == nil {
		return text
	}
	base64URL := strings.NewReplacer("+", "-", "/", "_").Replace
	spellings := []string{Hex(text), bare(text)}
	if unpadded, ok := strings.CutSuffix(bare(text), "="); ok { // Without it, a path could pass for base64.
		spellings = append(spellings, base64URL(unpadded))
	}
	for _, spelling := range spellings {
		if _, err := keys.ParseFingerprint(spelling); err == nil {
			return spelling
		}
	}
	return text
}

// ID reads a TXID, a block hash or an inscription ID, alone or from a link.
func ID(text string) string {
	if match := id.FindStringSubmatch(bare(text)); match != nil {
		return strings.ToLower(match[1])
	}
	return text
}

// OutPoint spells as TXID:VOUT an output with another separator, or the link to one.
func OutPoint(text string) string {
	if match := outPoint.FindStringSubmatch(path.Base(compact(text))); match != nil {
		return strings.ToLower(match[1]) + ":" + match[2]
	}
	return text
}

// Address reads an address from a bitcoin: URI or a link, in groups, or in the capitals of a QR code.
func Address(text string) string {
	found := bare(text)
	if scheme, rest, ok := strings.Cut(found, ":"); ok && strings.EqualFold(scheme, "bitcoin") {
		var options string
		found, options, _ = strings.Cut(strings.TrimPrefix(rest, "//"), "?")
		if strings.Contains("&"+strings.ToLower(options), "&req-") {
			return text // BIP 21 forbids paying without meeting the requirement.
		}
	}
	if bech32.MatchString(found) {
		found = strings.ToLower(found)
	}
	if !address.MatchString(found) || !strings.ContainsAny(found, "0123456789") {
		return text
	}
	return found
}

// bare is the compact text or, of a link, the last part of its path.
func bare(text string) string {
	text = compact(text)
	if link, err := url.Parse(text); err == nil && (link.Scheme == "http" || link.Scheme == "https") {
		return path.Base(link.Path)
	}
	return text
}

// compact drops white space, invisible characters and surrounding quotes.
func compact(text string) string {
	return strings.Trim(strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, text), "\"'`<>“”")
}
