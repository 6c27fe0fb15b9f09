package atep

import (
	"cmp"
	"slices"

	"github.com/atpx-project/atpx/verify/credential"
)

// Aggregate is one agent's record over several platforms.
type Aggregate struct {
	TotalSessions int64   `json:"total_sessions"`
	SuccessRate   float64 `json:"success_rate"`
	Platforms     int     `json:"platforms_active"`
}

// Merge adds up an agent's passports, weighting their rates by their sessions.
// The caller gives one passport for each platform; MergeAccounts takes any number.
func Merge(passports []*Passport) Aggregate {
	var sum SessionCounts
	for _, p := range passports {
		sum.add(p.Statistics)
	}
	return sum.aggregate(len(passports))
}

// Account is the record of one account on a platform. It is safe to publish.
type Account struct {
	Platform   string        `json:"platform"`
	PassportID string        `json:"passport_id"`
	Digest     string        `json:"digest"`
	Statistics SessionCounts `json:"statistics"`
}

// AccountOf returns the account that a valid passport describes.
func AccountOf(verdict credential.Verdict, p *Passport) Account {
	return Account{Platform: verdict.Issuer, PassportID: verdict.Subject, Digest: verdict.Digest, Statistics: p.Statistics}
}

// Merged is an Aggregate with the accounts behind it. A platform may let any
// account name any public key, so some of them may be strangers'.
type Merged struct {
	Aggregate
	Accounts []Account `json:"accounts"`
}

// MergeAccounts adds up accounts, and lists each, those with most sessions first.
func MergeAccounts(accounts []Account) Merged {
	var sum SessionCounts
	platforms := map[string]bool{}
	for _, account := range accounts {
		sum.add(account.Statistics)
		platforms[account.Platform] = true
	}
	return Merged{sum.aggregate(len(platforms)), slices.SortedFunc(slices.Values(accounts), func(a, b Account) int {
		return cmp.Or(cmp.Compare(b.Statistics.Total, a.Statistics.Total), cmp.Compare(a.Digest, b.Digest))
	})}
}

func (s *SessionCounts) add(other SessionCounts) {
	s.Total += other.Total
	s.Successful += other.Successful
}

func (s SessionCounts) aggregate(platforms int) Aggregate {
	return Aggregate{TotalSessions: s.Total, SuccessRate: s.rate(), Platforms: platforms}
}
