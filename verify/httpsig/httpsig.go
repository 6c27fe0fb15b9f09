// Package httpsig lets an agent prove that an HTTP request is its own, with
// the message signatures of RFC 9421. A client calls [Sign]. A server keeps one
// [Verifier], and also calls [CheckBody]. docs/gate.md has the rules.
//
// It works on the requests of net/http, and never sends one.
package httpsig

import "fmt"

// tag tells our signature from any others that a request carries.
const tag = "atp"

// Times are in seconds, as in the headers.
const (
	lifetime    = 60 // of the signatures that Sign makes
	maxLifetime = 300
	maxSkew     = 60 // by which the signer's clock may be ahead
)

// A Rule is a condition that a signed request must meet.
type Rule string

// The rules.
const (
	RuleFormat      Rule = "format"         // The headers hold one signature of ours, which covers enough.
	RuleAudience    Rule = "audience"       // The request is for this service.
	RuleTime        Rule = "time"           // The signature is short-lived, and in force.
	RuleDigest      Rule = "content-digest" // A body's SHA-256 is signed.
	RuleSignature   Rule = "signature"      // The key signed this very request.
	RuleNonce       Rule = "nonce"          // The request is no replay.
	RuleNonceMemory Rule = "nonce-memory"   // There is room to remember it. A later request may find some.
)

// An Error is a broken rule. Its message is meant for the caller.
type Error struct {
	Rule    Rule
	Message string
}

func (e *Error) Error() string { return e.Message }

func (r Rule) errorf(format string, args ...any) error {
	return &Error{r, fmt.Sprintf(format, args...)}
}
