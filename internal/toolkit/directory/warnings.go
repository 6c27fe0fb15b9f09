package directory

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/verify/atp"
)

// Warnings says why someone may not want to sign a document, or pay for it,
// although it would count. Each is a sentence without its subject, the document.
func (d *Directory) Warnings(ctx context.Context, document *atp.Document) (warnings []string, err error) {
	for _, find := range []func(context.Context, *atp.Document) ([]string, error){d.endedAgents, d.needlessWithdrawal, d.atpCLIWarnings} {
		found, err := find(ctx, document)
		if err != nil {
			return nil, err
		}
		warnings = append(warnings, found...)
	}
	return warnings, nil
}

func (d *Directory) endedAgents(ctx context.Context, document *atp.Document) (warnings []string, err error) {
	refs := reference.Subjects(document.Statement)
	if document.Statement.Kind() == atp.KindReceipt {
		refs = document.Statement.Signatories()
	}
	for _, ref := range refs[:min(len(refs), maxLookups)] {
		var agent api.Identity
		if d.index != nil {
			if agent, err = d.index.Identity(ctx, ref.Key.Hex()); err != nil && !api.IsNotFound(err) {
				return nil, err
			}
		}
		i := slices.IndexFunc(d.journal, func(sent Sent) bool { return d.keysRevokedBy(sent, nil)[ref.Key] })
		var end string
		switch {
		case agent.Compromised:
			end = "is revoked as key-compromised: a thief may hold its keys"
		case i >= 0:
			end = fmt.Sprintf("is revoked as %s by %v", d.journal[i].Statement.(*atp.Revocation).Reason, d.journal[i])
		case agent.Status == "revoked" || agent.Status == "expired":
			end = "is " + agent.Status
		default:
			continue
		}
		warnings = append(warnings, fmt.Sprintf("names the agent %s, which %s", d.Spell(document, ref.Key), end))
	}
	return warnings, nil
}

func (d *Directory) needlessWithdrawal(ctx context.Context, document *atp.Document) ([]string, error) {
	withdrawal, ok := document.Statement.(*atp.Withdrawal)
	if !ok {
		return nil, nil
	}
	location := withdrawal.Attestation
	for _, sent := range d.journal {
		other, ok := sent.Statement.(*atp.Withdrawal)
		if !ok {
			continue
		}
		if same, _ := reference.Same(atp.Ref{Location: location}, atp.Ref{Location: other.Attestation}); same {
			return []string{fmt.Sprintf("adds nothing, since %v withdraws the same attestation", sent)}, nil
		}
	}
	entry, err := d.entry(ctx, cmp.Or(location.DocumentID, location.TXID))
	if entry.Attestation != nil && entry.Attestation.WithdrawnBy != "" {
		return []string{"adds nothing, since the attestation is withdrawn already, by " + entry.Attestation.WithdrawnBy}, nil
	}
	return nil, err
}

// entry is the zero value without an index, or if that lacks the document.
func (d *Directory) entry(ctx context.Context, id string) (entry api.Document, err error) {
	if d.index != nil {
		if entry, err = d.index.Document(ctx, id); api.IsNotFound(err) {
			err = nil
		}
	}
	return entry, err
}

// atpCLIWarnings finds what the February dialect allows and atp-cli, for which it is written, rejects.
func (d *Directory) atpCLIWarnings(ctx context.Context, document *atp.Document) (warnings []string, err error) {
	if document.Dialect != atp.February {
		return nil, nil
	}
	warn := func(cause string) {
		if warning := "is rejected by atp-cli, which " + cause; !slices.Contains(warnings, warning) {
			warnings = append(warnings, warning)
		}
	}
	if document.Encoding == atp.CBOR {
		warn("cannot check CBOR as others write it; make it in JSON")
	}
	refs := reference.All(document.Statement)
	for _, ref := range refs[:min(len(refs), maxLookups)] {
		isFirst := ref.DocumentID == "" // That is added only where a TXID is not enough.
		if isFirst {
			if isFirst, err = d.mayBeFirst(ctx, ref); err != nil {
				return nil, err
			}
		}
		switch {
		case ref.TXID == "":
			warn("follows only TXIDs; make it with --explorer or --db, once all that it names is mined")
		case !isFirst:
			warn("finds only the first inscription of a transaction, and takes no document ID beside a TXID")
		}
	}
	return warnings, nil
}

// mayBeFirst is false if an index shows that the first inscription of a transaction is not the one that is meant.
func (d *Directory) mayBeFirst(ctx context.Context, ref atp.Ref) (bool, error) {
	entry, err := d.entry(ctx, ref.TXID)
	if entry.ID == "" || entry.Error != "" || entry.ID != ref.TXID+"i0" {
		return entry.ID == "", err
	}
	first, err := d.Fetch(ctx, entry)
	return err == nil && d.means(ref, first), err
}
