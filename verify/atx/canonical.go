package atx

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
)

// maxInteger is the largest that RFC 8785 keeps exact.
const maxInteger = 1<<53 - 1

// ScanSummary is the result of the security scans of a build.
type ScanSummary struct {
	HMA              string   `json:"hma"`
	Secretless       string   `json:"secretless"`
	CryptoServe      string   `json:"cryptoServe"`
	OASBLevel        string   `json:"oasbLevel"`
	CriticalFindings int64    `json:"criticalFindings"`
	HighFindings     int64    `json:"highFindings"`
	Techniques       []string `json:"techniques,omitempty"`
}

// BehavioralProfile names a baseline of observed behaviour.
type BehavioralProfile struct {
	Checksum        string    `json:"checksum"`
	GeneratedAt     time.Time `json:"generatedAt"`
	ObservationDays int64     `json:"observationDays"`
}

// canonicalBytes returns what version 1.1 signs, and adds to the assessment
// what only that version signs.
func (d *document) canonicalBytes(a *Assessment, strict bool) ([]byte, error) {
	scan, err := parseScan(d.Scan, strict)
	if err != nil {
		return nil, fmt.Errorf("scanSummary: %w", err)
	}
	profile, err := parseProfile(d.Profile)
	if err != nil {
		return nil, fmt.Errorf("behavioralProfile: %w", err)
	}
	purpose, err := parsePurpose(d.Purpose)
	if err != nil {
		return nil, fmt.Errorf("declaredPurpose: %w", err)
	}
	if err := checkInteger(d.Level); err != nil {
		return nil, fmt.Errorf("trustLevel: %w", err)
	}
	a.Publisher, a.PublisherDID, a.Capabilities = d.Publisher, d.PublisherDID, d.Capabilities
	a.Scan, a.Profile, a.Purpose = scan, profile, purposeStatement(purpose)

	return strictjson.Canonical(struct {
		AgentDID         string             `json:"agentDid"`
		AgentID          string             `json:"agentId"`
		Version          string             `json:"atcVersion"`
		Profile          *BehavioralProfile `json:"behavioralProfile"`
		BuildAttestation string             `json:"buildAttestation"`
		Capabilities     []string           `json:"capabilities"`
		ContentHash      string             `json:"contentHash"`
		Purpose          jsontext.Value     `json:"declaredPurpose,omitzero"`
		ExpiresAt        string             `json:"expiresAt"`
		IssuedAt         string             `json:"issuedAt"`
		IssuerChain      []string           `json:"issuerChain"`
		Issuer           string             `json:"issuerDid"`
		Publisher        string             `json:"publisher"`
		PublisherDID     string             `json:"publisherDid"`
		Scan             *ScanSummary       `json:"scanSummary"`
		Level            int64              `json:"trustLevel"`
		Score            string             `json:"trustScore"`
		AgentVersion     string             `json:"version"`
	}{
		d.AgentDID, d.AgentID, d.Version, profile, d.BuildAttestation, d.Capabilities, d.ContentHash, purpose,
		signedTime(d.ExpiresAt), signedTime(d.IssuedAt), d.IssuerChain, d.Issuer, d.Publisher, d.PublisherDID,
		scan, d.Level, signedScore(d.Score), d.AgentVersion,
	})
}

func parseScan(data jsontext.Value, strict bool) (*ScanSummary, error) {
	var scan ScanSummary
	if !strictjson.Present(data) {
		return &scan, nil
	}
	written := struct {
		*ScanSummary
		Techniques jsontext.Value `json:"techniques"` // raw, so that null is noticed
	}{ScanSummary: &scan}
	if err := strictjson.DecodeKnown(data, &written); err != nil {
		return nil, err
	}
	if written.Techniques != nil {
		if !strict {
			return nil, errors.New("techniques is signed only under the strict rules")
		}
		if err := strictjson.Decode(written.Techniques, &scan.Techniques); err != nil {
			return nil, fmt.Errorf("techniques: %w", err)
		}
	}
	return &scan, cmp.Or(checkInteger(scan.CriticalFindings), checkInteger(scan.HighFindings))
}

func parseProfile(data jsontext.Value) (*BehavioralProfile, error) {
	if !strictjson.Present(data) {
		return nil, nil
	}
	var profile BehavioralProfile
	var members strictjson.Object
	if err := cmp.Or(strictjson.DecodeKnown(data, &profile), strictjson.Decode(data, &members)); err != nil {
		return nil, err
	}
	if err := require(members, "checksum", "generatedAt", "observationDays"); err != nil {
		return nil, err
	}
	profile.GeneratedAt = profile.GeneratedAt.UTC().Truncate(time.Second)
	return &profile, checkInteger(profile.ObservationDays)
}

// parsePurpose returns nil for a purpose that is left out of the signed bytes.
func parsePurpose(data jsontext.Value) (jsontext.Value, error) {
	if !strictjson.Present(data) {
		return nil, nil
	}
	tokens := 0
	err := strictjson.Walk(data, func(token jsontext.Token, _ *jsontext.Decoder) error {
		tokens++
		if token.Kind() != '0' {
			return nil
		}
		n, err := strconv.ParseInt(token.String(), 10, 64)
		if err != nil {
			return errors.New("a number is not spelled as an integer")
		}
		return checkInteger(n)
	})
	if isEmptyObject := data.Kind() == '{' && tokens == 2; isEmptyObject {
		return nil, nil
	}
	return data, err
}

// purposeStatement is empty for a purpose of another shape, which may be signed too.
func purposeStatement(data jsontext.Value) string {
	var purpose struct {
		Statement string `json:"statement"`
	}
	if data == nil || strictjson.Decode(data, &purpose) != nil {
		return ""
	}
	return purpose.Statement
}

func checkInteger(n int64) error {
	if n > maxInteger || n < -maxInteger {
		return errors.New("an integer is too large to be signed exactly")
	}
	return nil
}

func require(members strictjson.Object, names ...string) error {
	for _, name := range names {
		if !members.Has(name) {
			return fmt.Errorf("%s is missing", name)
		}
	}
	return nil
}
