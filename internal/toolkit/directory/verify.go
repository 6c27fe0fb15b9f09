package directory

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// maxFetches has room for every party of a receipt, and bounds a walk through supersessions.
const maxFetches = 300

// Verify checks a document's references and signatures by the known documents.
// The error matches [atp.ErrUnknownSigner] where they cannot tell, and is an
// [*atp.Error] if the document fails by them.
func (d *Directory) Verify(document *atp.Document) (atp.Verified, error) {
	return d.newChainView(nil).verify(document)
}

// Resolve returns the known identity that a reference means, or nil.
func (d *Directory) Resolve(ref atp.Ref) *atp.Identity {
	if found, _ := d.newChainView(nil).resolve(ref); found != nil {
		return found[len(found)-1].Identity()
	}
	return nil
}

// Withdrawn returns the attestation that is known to be at a location, or nil.
func (d *Directory) Withdrawn(location atp.Location) *atp.Document {
	if found, _ := d.newChainView(nil).resolve(atp.Ref{Location: location}); found != nil {
		return found[0].Document
	}
	return nil
}

// A chainView is the part of the chain that one check sees, as a [reference.Chain].
// A document in it counts if its references and signatures hold. One that
// was given to the directory counts unless it is shown to be invalid.
type chainView struct {
	*Directory
	given []Record
	fetch func(chainhash.Hash) ([]Record, error) // nil without a node

	transactions map[chainhash.Hash][]Record
	fetched      []Record
	statuses     map[*atp.Document]reference.Validity
	nodeErr      error
}

func (d *Directory) newChainView(fetch func(chainhash.Hash) ([]Record, error)) *chainView {
	return &chainView{
		Directory: d, given: d.records(), fetch: fetch,
		transactions: map[chainhash.Hash][]Record{}, statuses: map[*atp.Document]reference.Validity{},
	}
}

// verify checks in the index's order: missing documents, then references, then signatures.
func (v *chainView) verify(document *atp.Document) (atp.Verified, error) {
	if _, err := v.CheckNetwork(document); err != nil {
		return atp.Verified{}, err
	}
	// With files, only the signatories must be found. With a node alone, the subjects must be too.
	needed := len(document.Statement.Signatories())
	nodeAlone := v.fetch != nil && len(v.given) == 0
	var fault error
	var guessed bool
	for i, ref := range reference.All(document.Statement) {
		found, err := v.resolve(ref)
		if missing, ok := errors.AsType[*reference.MissingError](err); !ok {
			fault = cmp.Or(fault, err)
			guessed = guessed || i < needed && err == nil && ref.DocumentID == "" && !found[0].isIn(ref.TXID)
		} else if i < needed || nodeAlone {
			return atp.Verified{}, fmt.Errorf("%w: it names %s, which was not found, or could not be checked", atp.ErrUnknownSigner, missing.What)
		}
	}
	if fault != nil {
		return atp.Verified{}, fault
	}
	verified, err := document.VerifyUsing(func(ref atp.Ref) []*atp.Document {
		found, _ := v.resolve(ref)
		return documentsOf(found)
	}, documentsOf(v.given)...)
	if refusal, ok := errors.AsType[*atp.Error](err); ok && refusal.Code == atp.KeyNotFound && guessed {
		err = fmt.Errorf("%w: the identity that was given lacks the signing key, and the document may name another of that agent's", atp.ErrUnknownSigner)
	}
	return verified, err
}

// resolve returns all documents that a reference may mean, or else an error as [reference.Locate] does.
func (v *chainView) resolve(ref atp.Ref) (found []Record, err error) {
	var txid chainhash.Hash
	shown := ref.TXID != "" && chainhash.Decode(&txid, ref.TXID) == nil && v.transaction(txid) != nil
	if shown || ref.TXID == "" && ref.DocumentID != "" {
		found, err = reference.Locate(v, ref)
	} else {
		isUnfit := func(r Record) bool { return !reference.Fits(ref, r.Document) || v.Status(r) != reference.Counts }
		found, err = reference.Guess(ref, slices.DeleteFunc(slices.Clone(v.given), isUnfit), Record.isIn)
	}
	key, known := v.PublicKey(ref.Key)
	if found != nil && ref.Key != "" {
		key, known = found[0].Identity().Key(ref.Key)
	}
	if known {
		err = cmp.Or(reference.CheckKeyType(ref, key.Type()), err)
	}
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(found), func(r Record) bool { return v.Status(r) == reference.Invalid }), nil
}

func (v *chainView) transaction(txid chainhash.Hash) []Record {
	records, asked := v.transactions[txid]
	if !asked && v.fetch != nil && v.nodeErr == nil && len(v.transactions) < maxFetches {
		records, v.nodeErr = v.fetch(txid)
		v.transactions[txid], v.fetched = records, append(v.fetched, records...)
	}
	return records
}

func (v *chainView) Offering(txid chainhash.Hash, want string) []Record {
	return v.offering(v.transaction(txid), want)
}

func (v *chainView) offering(records []Record, want string) []Record {
	return slices.DeleteFunc(slices.Clone(records), func(r Record) bool { return !slices.Contains(v.Offers(r), want) })
}

func (*chainView) IsUnfinished(chainhash.Hash) bool { return false }

func (v *chainView) WithID(id string) (Record, bool) {
	for _, record := range v.offering(slices.Concat(v.given, v.fetched), reference.WithID(id)) {
		if v.Status(record) == reference.Counts {
			return record, true
		}
	}
	return Record{}, false
}

// Copy is never decided, since only an index knows which copies were inscribed, and when.
func (*chainView) Copy(string, Record) reference.Validity { return reference.Undecided }

func (v *chainView) Status(record Record) reference.Validity {
	status, seen := v.statuses[record.Document]
	if seen {
		return status
	}
	v.statuses[record.Document] = reference.Undecided // No document can depend on itself.
	_, err := v.verify(record.Document)
	switch {
	case errors.Is(err, keys.ErrOtherGPGKey):
		status = reference.Undecided
	case err != nil && !errors.Is(err, atp.ErrUnknownSigner):
		status = reference.Invalid
	case err == nil || len(v.offering(v.given, reference.WithID(record.ID()))) > 0:
		status = reference.Counts
	}
	v.statuses[record.Document] = status
	return status
}

func (v *chainView) Offers(record Record) []string {
	if v.offers == nil {
		v.offers = map[*atp.Document][]string{}
	}
	if v.offers[record.Document] == nil {
		v.offers[record.Document] = reference.Offers(record.Statement, record.ID())
	}
	return v.offers[record.Document]
}

func documentsOf(records []Record) []*atp.Document {
	documents := make([]*atp.Document, len(records))
	for i, record := range records {
		documents[i] = record.Document
	}
	return documents
}
