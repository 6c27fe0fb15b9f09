package bridge

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/net/idna"

	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	// MaxCard is the size of the largest card, in bytes.
	MaxCard = 128 << 10
	// CardLifetime is how long after its fetch a card can confirm a link.
	CardLifetime = 7 * 24 * time.Hour
	// FingerprintMember is the member of a card that names its agent.
	FingerprintMember = "atp_fingerprint"

	maxSkills = 64
)

// CardURLs returns where a service's card may be, in the order to try them:
// under its base and then its origin, by AIP-10's file name and then A2A's.
func CardURLs(service string) ([]string, error) {
	base, err := url.Parse(service)
	// A query or a fragment would let some other file of a host pass for its card.
	if err != nil || base.Scheme != "https" || base.Hostname() == "" || base.User != nil ||
		strings.ContainsAny(service, "?#") || strings.ContainsFunc(service, unicode.IsSpace) {
		return nil, errors.New("it is not an https:// URL without a login, a query or a fragment")
	}
	// On a shared host, one tenant could list another's folder and have its own card fetched.
	if slices.Contains(strings.Split(base.Path, "/"), "..") {
		return nil, errors.New(`its path has the segment ".."`)
	}
	var urls []string
	for _, folder := range []*url.URL{base, {Scheme: base.Scheme, Host: base.Host}} {
		for _, file := range []string{"agent.json", "agent-card.json"} {
			if address := folder.JoinPath(".well-known", file).String(); !slices.Contains(urls, address) {
				urls = append(urls, address)
			}
		}
	}
	return urls, nil
}

// asciiURL spells a service as it is asked for on the wire. In other scripts, a
// confirmed host could look just like one that the agent does not control.
func asciiURL(service string) string {
	address, err := url.Parse(service)
	if err != nil || !strings.ContainsFunc(service, func(r rune) bool { return r > unicode.MaxASCII }) {
		return service
	}
	host, _ := idna.Lookup.ToASCII(address.Hostname()) // It does its best with a name that breaks a rule.
	address.Host = strings.Replace(address.Host, address.Hostname(), host, 1)
	return address.String()
}

// A Card is an A2A agent card. Its text is a stranger's.
type Card struct {
	// JSON is the whole card, in UTF-8.
	JSON              []byte
	Name, Description string
	// Skills are the names of its first skills and capabilities, with their IDs and tags. Each is one line.
	Skills []string
	named  []jsontext.Value
}

// ParseCard reads a card in the shape of AIP-10 or of A2A, and skips the members that fit neither.
func ParseCard(data []byte) (*Card, error) {
	if len(data) > MaxCard {
		return nil, fmt.Errorf("a card may have %d KiB at most", MaxCard>>10)
	}
	data, err := userfile.Text(data)
	if err != nil {
		return nil, err
	}
	var members strictjson.Object
	if err := strictjson.Decode(data, &members); err != nil {
		return nil, err
	}
	card := &Card{JSON: data, Name: printable.Short(as[string](members["name"]), 200), Description: printable.Short(as[string](members["description"]), 1000)}
	for _, place := range []strictjson.Object{as[strictjson.Object](members["contact"]), members} {
		if place.Has(FingerprintMember) {
			card.named = append(card.named, place[FingerprintMember])
		}
	}
	if card.Name == "" && card.named == nil {
		return nil, errors.New("it has neither a name nor an " + FingerprintMember + ", so it is no agent card")
	}

	items := slices.Concat(as[[]jsontext.Value](members["capabilities"]), as[[]jsontext.Value](members["skills"]))
	var others []jsontext.Value // After all names, so that one skill's tags cannot crowd those out.
	for _, item := range items[:min(len(items), maxSkills)] {
		skill := as[strictjson.Object](item)
		card.addSkills(item, skill["name"])
		others = append(append(others, skill["id"]), as[[]jsontext.Value](skill["tags"])...)
	}
	card.addSkills(others[:min(len(others), 4*maxSkills)]...)
	return card, nil
}

// as gives the zero value for a member that is missing or of another type.
func as[T any](member jsontext.Value) (none T) {
	var value T
	if strictjson.Decode(member, &value) != nil {
		return none
	}
	return value
}

func (c *Card) addSkills(names ...jsontext.Value) {
	for _, name := range names {
		skill := printable.Short(strings.Join(strings.Fields(as[string](name)), " "), 100)
		if skill != "" && len(c.Skills) < maxSkills && !slices.ContainsFunc(c.Skills, func(s string) bool { return strings.EqualFold(s, skill) }) {
			c.Skills = append(c.Skills, skill)
		}
	}
}

// Fingerprint returns the one that the card names, which is empty if it names none.
func (c *Card) Fingerprint() (named keys.Fingerprint, err error) {
	for _, member := range c.named {
		fingerprint, err := keys.ParseFingerprint(as[string](member))
		if err != nil {
			return "", errors.New("is not a fingerprint, in base64url or hex")
		}
		if named != "" && named != fingerprint {
			return "", errors.New("is there twice, for different agents")
		}
		named = fingerprint
	}
	return named, nil
}

// Judge returns the outcome for an agent that lists the service which serves the card.
func (c *Card) Judge(agent Agent) Outcome {
	switch named, err := c.Fingerprint(); {
	case err != nil:
		return Outcome{State: Malformed, Reason: fmt.Sprintf("The card's %s %v.", FingerprintMember, err)}
	case named == "":
		return Unconfirmed("The card names no agent: it has no " + FingerprintMember + ".")
	case named != agent.Genesis:
		return Outcome{Mismatch, "The card names a fingerprint other than this agent's genesis fingerprint.", named.Base64()}
	}
	return agent.Confirm("The card names this agent back.")
}
