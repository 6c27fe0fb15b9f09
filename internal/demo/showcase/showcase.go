// Package showcase deals out made-up credentials of every kind to a cast of
// agents, with every strength of link.
package showcase

import (
	"errors"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/verify/keys"
)

// Agent is an agent on the chain, with one of its current keys.
type Agent struct {
	Genesis keys.Fingerprint
	Key     *keys.Private
}

// Cast says who gets what. Veteran and Scanned need Ed25519 keys, since no
// other kind can be named in a passport or a did:key.
type Cast struct {
	// Veteran gets two passports, a cosigned ATX credential and a certificate, all proven.
	Veteran Agent
	// Scanned gets a proven trust proof, and a proven certificate of a failed session.
	Scanned Agent
	// Discreet gets a proven certificate with a hidden score, and claims a passport that names no key.
	Discreet Agent
	// Copycat claims the veteran's passport, and an ATX credential that names nobody's key.
	Copycat Agent
}

// Submissions returns credentials that are valid for a day from at, under the
// trust file of the issuers. The last is linked to nobody.
func Submissions(from *madeup.Issuers, cast Cast, at time.Time) ([]api.Submission, error) {
	veteranKey, scannedKey := cast.Veteran.Key.Public(), cast.Scanned.Key.Public()
	if veteranKey.Type() != keys.Ed25519 || scannedKey.Type() != keys.Ed25519 {
		return nil, errors.New("the veteran and the scanned agent need Ed25519 keys")
	}
	hub, authority := from.Hub, from.Authority
	session := func(agent Agent) string { return "session of " + agent.Genesis.Hex() }
	passport := from.Market.Sign(from.Market.Passport("veteran", veteranKey, 412, 9, at))
	cosigned := from.Partner.Sign(authority.Sign(authority.ATX(madeup.DIDKey(veteranKey), 4, at, from.Partner)))

	entries := []struct {
		credential  madeup.Fields
		linker      *Agent
		sessionHash string
	}{
		{credential: passport},
		{credential: from.Exchange.Sign(from.Exchange.Passport("veteran", veteranKey, 58, 6, at))},
		{credential: cosigned},
		{hub.Sign(hub.OpenScore(session(cast.Veteran), 35, at)), &cast.Veteran, session(cast.Veteran)},

		{credential: authority.Sign(authority.TrustProof(madeup.DIDKey(scannedKey), 3, at))},
		{hub.Sign(hub.OpenScore(session(cast.Scanned), 22, at)), &cast.Scanned, session(cast.Scanned)},

		{hub.Sign(hub.HiddenScore(session(cast.Discreet), at)), &cast.Discreet, session(cast.Discreet)},
		{credential: from.Exchange.Sign(from.Exchange.Passport("discreet", keys.Public{}, 31, 2, at)), linker: &cast.Discreet},

		{credential: passport, linker: &cast.Copycat},
		{credential: authority.Sign(authority.ATX("did:opena2a:agent:works/billing", 3, at)), linker: &cast.Copycat},

		{credential: authority.Sign(authority.TrustProof("did:opena2a:mcp_server:works/files", 1, at))},
	}
	var submissions []api.Submission
	for _, entry := range entries {
		submission := api.Submission{Credential: entry.credential.JSON(), SessionHash: entry.sessionHash}
		if entry.linker != nil {
			var err error
			if submission.Link, err = entry.linker.Sign(statement.Link, submission.Credential); err != nil {
				return nil, err
			}
		}
		submissions = append(submissions, submission)
	}
	return submissions, nil
}

// Sign makes the agent's statement about a credential.
func (a Agent) Sign(purpose statement.Purpose, credential []byte) (*statement.Statement, error) {
	return statement.Sign(purpose, issuers.Read(credential).Digest, a.Genesis, a.Key)
}
