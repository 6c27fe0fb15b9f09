package page

import (
	"net/url"
	"slices"
)

// A Filter is a query parameter that narrows a list to one of a few values.
type Filter struct {
	Name   string
	Values []string
}

// The filters of the lists.
var (
	AgentStatus    = Filter{"status", []string{"active", "expired", "revoked"}}
	DocumentStatus = Filter{"status", []string{"valid", "invalid", "waiting", "duplicate"}}
	DocumentType   = Filter{"type", []string{"id", "super", "revoke", "att", "att-revoke", "rcpt", "hb", "pub"}}
)

// Chosen returns the filter's value in a query. One that it does not know narrows nothing.
func (f Filter) Chosen(query url.Values) string {
	if value := query.Get(f.Name); slices.Contains(f.Values, value) {
		return value
	}
	return ""
}
