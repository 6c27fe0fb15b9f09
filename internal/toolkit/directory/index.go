package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// These bound what one look-up asks of an index.
const (
	maxChainPages = 100
	maxHistory    = 200
	maxLookups    = 32
)

// ErrFalseIndex means that an index has served documents which contradict what it says of them.
var ErrFalseIndex = errors.New("use another index")

// UseIndex makes the directory look agents up in an index, and adopts its network.
func (d *Directory) UseIndex(ctx context.Context, index *api.Client) (api.Info, error) {
	info, err := index.Info(ctx)
	if err != nil {
		return info, err
	}
	if len(info.Chains) == 0 {
		return info, errors.New("the index has not reached its node yet, so it knows nothing")
	}
	d.index, d.info = index, info
	return info, d.SetNetwork(info.Chains[0])
}

// Index returns the index in use, or nil.
func (d *Directory) Index() *api.Client { return d.index }

// Info tells where the index stood at UseIndex.
func (d *Directory) Info() api.Info { return d.info }

// Fetch reads the document behind an index's entry.
func (d *Directory) Fetch(ctx context.Context, entry api.Document) (Record, error) {
	id, err := inscription.ParseID(entry.ID)
	if err != nil {
		return Record{}, err
	}
	body, err := d.index.Raw(ctx, entry.ID)
	if api.IsWithheld(err) {
		for _, own := range slices.Concat(d.copies, recordsOf(d.journal)) {
			if own.ID() == entry.DID {
				return Record{Document: own.Document, Inscription: &id}, nil
			}
		}
	}
	if err != nil {
		return Record{}, err
	}
	document, err := atp.Decode(entry.ContentType, entry.ContentEncoding, body)
	if err != nil {
		return Record{}, fmt.Errorf("the index serves something unreadable as %v (%s); %w", id, err.Error(), ErrFalseIndex)
	}
	return Record{Document: document, Inscription: &id}, nil
}

// originalEntry returns the entry of a document that counts or may yet, or nil if
// there is no index or it lacks the document. A duplicate leads to its original.
func (d *Directory) originalEntry(ctx context.Context, id string) (*api.Document, error) {
	if d.index == nil {
		return nil, nil
	}
	entry, err := d.index.Document(ctx, id)
	if err == nil && entry.Original != "" {
		entry, err = d.index.Document(ctx, entry.Original)
	}
	switch {
	case api.IsNotFound(err):
		return nil, nil
	case err != nil:
		return nil, err
	case entry.Error != "":
		return nil, fmt.Errorf("it is inscribed as %.80s, and invalid: %s", entry.ID, entry.Message)
	}
	return &entry, nil
}

// fetchRecord is originalEntry and then Fetch.
func (d *Directory) fetchRecord(ctx context.Context, id string) (*Record, error) {
	entry, err := d.originalEntry(ctx, id)
	if entry == nil {
		return nil, err
	}
	record, err := d.Fetch(ctx, *entry)
	if err != nil {
		return nil, err
	}
	return &record, nil
}

// fetchAgent returns the agent that owns a key, or nil if there is no index or it knows of none.
func (d *Directory) fetchAgent(ctx context.Context, key keys.Fingerprint) (*Agent, error) {
	if d.index == nil {
		return nil, nil
	}
	identity, err := d.index.Identity(ctx, key.Hex())
	if api.IsNotFound(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	agent := &Agent{Key: key, Indexed: true, Genesis: identity.GenesisFingerprint, Sequenced: true, NextSequence: identity.NextSequence}
	if identity.Status != "active" {
		agent.Ended = identity.Status
	}
	if err := d.fetchHistory(ctx, agent); err != nil {
		return nil, err
	}
	if len(agent.History) > 0 && agent.History[0].ID() == key.Base64() { // It was named by its first document.
		agent.Key = agent.History[0].Identity().Keys[0].Fingerprint()
	}

	// Checking the supersessions from the key to the current identity keeps an explorer from passing off another agent.
	public, own := agent.signedWith(agent.Key)
	if !own || !isUnbroken(agent.History) {
		return nil, fmt.Errorf("the signatures do not bear out what the index says of the key %s; %w", key.Hex(), ErrFalseIndex)
	}
	agent.KeyType = public.Type()
	d.agents = append(d.agents, agent)
	return agent, nil
}

// fetchHistory goes back to the last document that the agent's Key signed as its own.
func (d *Directory) fetchHistory(ctx context.Context, agent *Agent) error {
	links, err := d.fetchLinks(ctx, agent.Key)
	if err != nil {
		return err
	}
	for _, link := range slices.Backward(links) {
		for _, key := range link.Keys {
			if fingerprint, err := keys.ParseFingerprint(key.Fingerprint); err == nil {
				agent.EverHeld = append(agent.EverHeld, fingerprint)
			}
		}
	}
	for _, link := range slices.Backward(links) {
		if len(agent.History) == maxHistory {
			return fmt.Errorf("the key %s is over %d supersessions old; name the agent by a newer one", agent.Key.Hex(), maxHistory)
		}
		record, err := d.fetchRecord(ctx, link.DocumentID)
		if err != nil {
			return err
		}
		if record == nil || record.VerifyOwnKeys() != nil {
			return fmt.Errorf("the index lists %.80s as an identity, and serves no sound one; %w", link.DocumentID, ErrFalseIndex)
		}
		agent.History = slices.Insert(agent.History, 0, *record)
		if _, own := record.signedWith(agent.Key); own {
			break
		}
	}
	return nil
}

func (d *Directory) fetchLinks(ctx context.Context, key keys.Fingerprint) ([]api.Link, error) {
	var links []api.Link
	var cursor string
	for range maxChainPages {
		page, err := d.index.Chain(ctx, key.Hex(), cursor)
		if links = append(links, page.Chain...); err != nil || page.Next == nil {
			return links, err
		}
		cursor = *page.Next
	}
	return nil, fmt.Errorf("the agent with the key %s has too many supersessions to read", key.Hex())
}

// isUnbroken reports whether a key of each document signed the next.
func isUnbroken(history []Record) bool {
	for i, later := range history[1:] {
		key, held := history[i].Identity().Key(later.Signatures[0].Key)
		if _, err := later.Verify(key); !held || err != nil {
			return false
		}
	}
	return true
}

// FetchAgents looks up the first agents that a document names, if there is an index.
func (d *Directory) FetchAgents(ctx context.Context, document *atp.Document) error {
	refs := reference.All(document.Statement)
	if withdrawal, ok := document.Statement.(*atp.Withdrawal); ok {
		location := withdrawal.Attestation
		record, err := d.fetchRecord(ctx, cmp.Or(location.DocumentID, location.TXID))
		if record == nil || record.Statement.Kind() != atp.KindAttestation {
			return err
		}
		d.attestations = append(d.attestations, *record)
		refs = reference.All(record.Statement)
	}
	for _, ref := range refs[:min(len(refs), maxLookups)] {
		if _, err := d.fetchAgent(ctx, ref.Key); err != nil {
			return err
		}
	}
	return nil
}

// AttestationByID looks an attestation up by its inscription ID or TXID, with its author.
func (d *Directory) AttestationByID(ctx context.Context, id string) (Record, error) {
	record, err := d.fetchRecord(ctx, id)
	if record == nil {
		return Record{}, cmp.Or(err, errors.New("there is no such file, and no --explorer or --db that has such an inscription"))
	}
	return *record, d.addAttestation(ctx, *record)
}

// AttestationByFile returns an attestation as it is inscribed, if an index has it, and looks up its author.
func (d *Directory) AttestationByFile(ctx context.Context, document *atp.Document) (Record, error) {
	d.copies = append(d.copies, Record{Document: document})
	record, err := d.fetchRecord(ctx, document.ID())
	if err != nil {
		return Record{}, err
	}
	if record == nil || record.Digest() != document.Digest() {
		record = &Record{Document: document}
	}
	return *record, d.addAttestation(ctx, *record)
}

func (d *Directory) addAttestation(ctx context.Context, record Record) error {
	if record.Statement.Kind() != atp.KindAttestation {
		return errors.New("this is not an attestation")
	}
	d.attestations = append(d.attestations, record)
	return d.FetchAgents(ctx, record.Document)
}
