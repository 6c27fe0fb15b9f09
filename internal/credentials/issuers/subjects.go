package issuers

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

// The methods in this file ask a credential's issuer, at its own origin. The
// credential must have verified, now or when it was stored.

// SubjectKeys returns the authentication keys in the subject's DID document.
func (w *Watcher) SubjectKeys(ctx context.Context, r api.Report) ([]keys.Fingerprint, error) {
	a := w.Trust().authorities[r.Issuer]
	if !a.serves("didResolve") || !strings.HasPrefix(r.Subject, "did:") || strings.HasPrefix(r.Subject, "did:key:") {
		return nil, nil
	}
	body, err := w.fetcher.get(ctx, a.endpoint("didResolve", "{did}", r.Subject), maxDocument)
	if errors.Is(err, errNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	document, err := a.parseDIDDocument(body, r.Subject)
	if err != nil {
		return nil, err
	}
	return document.AuthenticationKeys, nil
}

// CurrentProof is what an authority says of a subject at present.
type CurrentProof struct {
	Evidence // It is valid, and may be bad news.
	Validators
}

// CurrentProof returns nil if the issuer serves no trust proof for the subject,
// or none but the one that came with these validators.
func (w *Watcher) CurrentProof(ctx context.Context, r api.Report, held Validators) (*CurrentProof, error) {
	a := w.Trust().authorities[r.Issuer]
	if !a.serves("trustProof") || !strings.HasPrefix(r.Subject, "did:") {
		return nil, nil
	}
	path := a.discovery.Endpoints["trustProof"]
	address := a.query(path, "did", r.Subject)
	if strings.Contains(path, "{did}") {
		address = a.endpoint("trustProof", "{did}", r.Subject)
	}
	body, err := w.fetcher.getChanged(ctx, address, maxDocument, &held)
	if errors.Is(err, errNotFound) || errors.Is(err, errNotModified) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("its current trust proof: %w", err)
	}

	current := w.Trust().Judge(body, nil, w.now())
	switch {
	case current.Status != credential.Valid:
		w.RefetchKeysFor(current)
		return nil, fmt.Errorf("its current trust proof is %s: %s", current.Status, current.Message)
	case current.Kind != credential.TrustProof || current.Issuer != r.Issuer || current.Subject != r.Subject:
		return nil, errors.New("what it serves is not its own trust proof for this subject")
	}
	return &CurrentProof{Evidence{Report: current, Body: body}, held}, nil
}

// ServesProofs reports whether an issuer can be asked for a subject's current trust proof.
func (t *Trust) ServesProofs(issuer string) bool { return t.authorities[issuer].serves("trustProof") }

// RevokesByProof reports whether an issuer has no revocation list, and so can revoke
// only by issuing a new trust proof.
func (t *Trust) RevokesByProof(issuer string) bool { return t.authorities[issuer].list.absent }

// InclusionProof returns the proof at a valid credential's index, or nil if none is served.
func (w *Watcher) InclusionProof(ctx context.Context, r api.Report) ([]byte, error) {
	t := w.Trust()
	a := t.authorities[r.Issuer]
	if !a.serves("transparencyProof") || r.ATX == nil || r.ATX.LogIndex == nil || *r.ATX.LogIndex < 0 {
		return nil, nil
	}
	body, err := w.fetcher.get(ctx, a.endpoint("transparencyProof", "{index}", strconv.FormatInt(*r.ATX.LogIndex, 10)), maxDocument)
	if errors.Is(err, errNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	w.observeHead(t, a, body)

	// Only a proof that is false counts against the credential. An error page
	// does not, nor another's entry: anyone can change the index, which is not signed.
	_, pathErr := atx.VerifyInclusion(body, r.Issuer, math.MaxUint64, t.atx)
	if hasCode(pathErr, credential.ParseError) {
		return nil, pathErr
	}
	if _, err := t.checkInclusion(r, body); err != nil && pathErr == nil {
		return nil, err
	}
	return body, nil
}
