package verdict

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func fromAPI(given api.Verdict) Report {
	verdict := Report{Status: given.Status, Message: given.Message, Scope: Chain, Form: atp.Form(given.Form)}
	if given.Error != "" {
		verdict.Error = new(atp.Code(given.Error))
	}
	if given.Type != "" {
		verdict.Type = new(atp.Kind(given.Type))
	}
	return verdict
}

// preview asks the index what a document would get if it were mined now.
func (j Verifier) preview(ctx context.Context, document *atp.Document) (Report, error) {
	previews, err := j.Directory.Index().Verify(ctx, document.Bytes())
	if err != nil {
		return Report{}, err
	}
	original := previews[0].Original
	if original != "" && j.ByOriginal {
		return j.fromOriginal(ctx, original, document)
	}
	verdict := fromAPI(previews[0].Verdict)
	if verdict.Status == Valid {
		verdict.Message = fmt.Sprintf("It is not inscribed, and would be valid on %s if it were mined now.", j.Directory.Network().Name)
		verdict.stand(standingIfMined(document.Statement, time.Now(), j.Directory.Info().MedianTime))
	}
	if original != "" {
		verdict.Message = "It is inscribed already, so another copy would have no effect."
		if err := j.addOriginalsStanding(ctx, &verdict, original); err != nil {
			return Report{}, err
		}
		verdict.note("For the verdict on the original, run: atpx verify " + original)
	}
	return j.checkIndexVerdict(ctx, verdict, document)
}

// fromOriginal returns the verdict on the inscription that the index says a document repeats.
func (j Verifier) fromOriginal(ctx context.Context, original string, document *atp.Document) (Report, error) {
	verdict, _, err := j.fromIndex(ctx, original, document)
	if err == nil && verdict.Status == Valid && verdict.Document.Digest() != document.Digest() {
		return Report{}, fmt.Errorf("the index calls the document a copy of %s, which says something else; use another index", verdict.ID)
	}
	return verdict, err
}

// fromIndex returns the index's verdict on an inscription ID or a TXID.
// Proven, which may be nil, is its content as a proof or a file shows it.
func (j Verifier) fromIndex(ctx context.Context, id string, proven *atp.Document) (Report, api.Document, error) {
	network := j.Directory.Network().Name
	entry, err := j.Directory.Index().Document(ctx, id)
	if api.IsNotFound(err) {
		err = fmt.Errorf("the index of %s has no document %s; it may be unmined, of another network, or not ATP", network, id)
	}
	if err == nil && entry.ID != id && !strings.HasPrefix(entry.ID, id+"i") {
		err = fmt.Errorf("asked for %s, the index answers with %.80s; use another index", id, entry.ID)
	}
	if err != nil {
		return Report{}, entry, err
	}
	verdict := fromAPI(entry.Verdict)
	if verdict.ID = entry.ID; verdict.Status != Valid {
		err = j.addOriginalsStanding(ctx, &verdict, entry.Original)
		return verdict, entry, err
	}

	verdict.Message = fmt.Sprintf("It was valid when mined, in block %d of %s (confirmations: %d).", entry.Block, network, entry.Confirmations)
	if err := j.addStanding(ctx, &verdict, entry); err != nil {
		return Report{}, entry, err
	}
	record, err := j.Directory.Fetch(ctx, entry)
	if api.IsWithheld(err) && proven != nil {
		record, err = directory.Record{Document: proven}, nil
	} else if api.IsWithheld(err) {
		// Taking its word would let any explorer escape the check of the signatures.
		err = fmt.Errorf("the index calls %s valid, but its operator withholds the content, so that cannot be checked; use another index, or a node alone", entry.ID)
	}
	if err != nil {
		return Report{}, entry, err
	}
	verdict, err = j.checkIndexVerdict(ctx, verdict, record.Document)
	return verdict, entry, err
}

// addOriginalsStanding does nothing unless original, an inscription ID, is set.
func (j Verifier) addOriginalsStanding(ctx context.Context, verdict *Report, original string) error {
	if original == "" {
		return nil
	}
	entry, err := j.Directory.Index().Document(ctx, original)
	if err != nil {
		return err
	}
	return j.addStanding(ctx, verdict, entry)
}

// checkIndexVerdict checks the signatures of what an index calls valid, as far as their keys can be had.
func (j Verifier) checkIndexVerdict(ctx context.Context, verdict Report, document *atp.Document) (Report, error) {
	if verdict.Document = document; verdict.Status != Valid {
		return verdict, nil
	}
	unfetched := j.Directory.FetchAgents(ctx, document)
	if errors.Is(unfetched, directory.ErrFalseIndex) {
		return Report{}, unfetched
	}
	verified, err := j.Directory.Verify(document)
	verdict.addSigners(verified)

	// One gpg fingerprint can stand for keys with other subkeys, so a failure there proves nothing.
	byGPG := slices.ContainsFunc(document.Signatures, func(s atp.Signature) bool { return len(s.Key) == keys.GPG.FingerprintSize() })
	if fault, ok := errors.AsType[*atp.Error](err); ok && fault.Code == atp.InvalidSignature && !byGPG {
		return Report{}, fmt.Errorf("the index calls the document valid, which it is not; use another index: %s", fault.Message)
	}
	if err != nil && api.IsWithheld(unfetched) {
		verdict.note("That is the index's word alone: it withholds a document that the signatures would be checked against.")
	} else if err != nil {
		verdict.note("That is the index's word alone: the signatures could not be checked against the identities that it gave.")
	}
	return verdict, nil
}
