package atx

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
)

// Revocations maps revoked subjects and keys to the reasons given.
type Revocations map[string]string

// Add revokes the subject with this agent ID or DID.
func (r Revocations) Add(idOrDID, reason string) {
	r[normalDID(idOrDID)] = reason
}

// AddKey revokes an authority's key, under whatever ID.
func (r Revocations) AddKey(key Key) { r[revokedName(key)] = "" }

// HasKey reports whether AddKey has revoked the key.
func (r Revocations) HasKey(key Key) bool {
	_, listed := r[revokedName(key)]
	return listed
}

func revokedName(key Key) string { return "key " + credential.Digest([]byte(key.raw)) }

// Check returns a REVOKED error if the set holds a verdict's subject or its
// assessment's agent ID. The last part of a did:opena2a is an agent ID too, and
// a subject that is only an agent ID has the DID that ends in it.
func (r Revocations) Check(subject, agentID string) error {
	names := []string{subject, normalDID(agentID)}
	if parts := strings.SplitN(subject, ":", 4); len(parts) == 4 && parts[1] == "opena2a" {
		names = append(names, parts[3])
	} else if parts[0] != "did" && agentID != "" {
		names = append(names, normalDID("did:opena2a:agent:"+agentID))
	}
	for _, name := range names {
		if reason, listed := r[name]; listed && name != "" {
			return credential.Revoked.Errorf("%.100q is on a revocation list (CRL), with the reason %.100q", name, reason)
		}
	}
	return nil
}

// CRL is a revocation list with a period of validity. A subject on it stays
// revoked after that period; the standing of all others is then unknown.
type CRL struct {
	IssuedAt, NextUpdate time.Time
	Revoked              Revocations
}

func (c *CRL) checkCurrent(now time.Time) error {
	switch {
	case now.After(c.NextUpdate.Add(credential.Skew)):
		return credential.RevocationUnknown.Errorf("the revocation list was due to be replaced at %s", signedTime(c.NextUpdate))
	case c.IssuedAt.After(now.Add(credential.Skew)):
		return credential.RevocationUnknown.Errorf("the revocation list is dated in the future")
	}
	return nil
}

func (p *Policy) checkCRL(subject, agentID string, now time.Time) error {
	if p.CRL == nil {
		if p.CRLRequired {
			return credential.RevocationUnknown.Errorf("one is required, but no revocation list is held")
		}
		return nil
	}
	if err := p.CRL.Revoked.Check(subject, agentID); err != nil {
		return err
	}
	return p.CRL.checkCurrent(now)
}

// ParseRevocationList reads an authority's answer at its revocations endpoint,
// which is not signed. nextSince is the "since" of the next request.
//
// A faulty entry makes the list a PARSE_ERROR, so that it clears nobody. The
// results beside that error still hold every DID that could be read, to be
// taken as revoked. A faulty reason is no fault.
func ParseRevocationList(data []byte) (revoked Revocations, nextSince string, err error) {
	var list struct {
		Revocations []jsontext.Value `json:"revocations"`
		NextSince   jsontext.Value   `json:"nextSince"`
	}
	if err := decodeRequiring(data, &list, "revocations"); err != nil {
		return nil, "", err
	}
	revoked = Revocations{}
	for i, entry := range list.Revocations {
		if fault := revoked.addEntry(entry); fault != nil && err == nil {
			err = credential.ParseError.Errorf("/revocations/%d: %v", i, fault)
		}
	}
	if !strictjson.Present(list.NextSince) || string(list.NextSince) == `""` {
		return revoked, "", err
	}
	if strictjson.Decode(list.NextSince, new(time.Time)) != nil {
		return revoked, "", cmp.Or(err, credential.ParseError.Errorf("nextSince is not a time"))
	}
	return revoked, textOf(list.NextSince), err
}

func (r Revocations) addEntry(data jsontext.Value) error {
	var members strictjson.Object
	if err := strictjson.Decode(data, &members); err != nil {
		return err
	}
	did := textOf(members["agentDid"])
	if !strings.HasPrefix(did, "did:") {
		return errors.New("agentDid is not a DID")
	}
	r.Add(did, cmp.Or(textOf(members["reason"]), "unspecified"))

	var rest struct {
		RevokedAt time.Time `json:"revokedAt"`
		LogIndex  uint64    `json:"transparencyLogIndex"`
		KeyID     string    `json:"revokedByKeyId"`
	}
	switch err := strictjson.Decode(data, &rest); {
	case err != nil:
		return err
	case rest.RevokedAt.IsZero():
		return errors.New("revokedAt is missing")
	case !strings.Contains(rest.KeyID, "#"):
		return errors.New("revokedByKeyId is not the ID of a key")
	}
	return nil
}

// textOf is empty for anything but a string.
func textOf(value jsontext.Value) string {
	var text string
	if strictjson.Decode(value, &text) != nil {
		return ""
	}
	return text
}
