package query

import (
	"context"
	"errors"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
)

// documentIDLength is that of a SHA-256 hash in base64url.
const documentIDLength = 43

// Find returns a stored document by its inscription ID, its TXID or its ATP 1.0 document ID.
func (at *Snapshot) Find(name string) (stored store.Document, err error) {
	name = pasted.ID(name)
	if id, idErr := inscription.ParseID(name); idErr == nil {
		stored, err = at.view.Document(id)
	} else if txid, ok := inscription.ParseHash(name); ok {
		stored, err = at.view.FirstDocument(txid)
	} else if len(name) == documentIDLength {
		stored, err = at.view.WithDocumentID(name)
	} else {
		return stored, refuse(NotFound, "That names no document: give a TXID of 64 hex digits, alone or as TXIDiN.")
	}
	return stored, orNotFound(err, "The index has no ATP document %s. It may be unconfirmed, or not be ATP.", name)
}

// Document describes what [Snapshot.Find] finds, with its content and signatures.
func (at *Snapshot) Document(name string) (api.Document, error) {
	stored, err := at.Find(name)
	if err != nil {
		return api.Document{}, err
	}
	if err := at.loadAgents(mentioned(stored)); err != nil {
		return api.Document{}, err
	}
	document, decoded, err := at.describe(stored)
	if err != nil {
		return api.Document{}, err
	}
	document.Document = atp.Display(stored.ContentType, stored.ContentEncoding, stored.Body)
	if decoded != nil {
		document.Signatures, err = at.signatures(stored, decoded)
	}
	return document, err
}

// Proof returns the proof that a document is in its block.
func (at *Snapshot) Proof(name string) (inscription.Proof, error) {
	stored, err := at.Find(name)
	if err != nil {
		return inscription.Proof{}, err
	}
	proof, err := at.view.Proof(stored.Inscription)
	switch {
	case stored.Withheld:
		return inscription.Proof{}, refuseWithheld(stored)
	case errors.Is(err, store.ErrWithheld):
		return inscription.Proof{}, refuse(Withheld, "The proof of %s holds its whole transaction, and the operator of this index withholds another inscription in that. %s", stored.ID, askElsewhere)
	}
	return proof, err
}

// Raw is [Snapshot.Find] for the bytes as inscribed.
func (at *Snapshot) Raw(name string) (store.Inscription, error) {
	stored, err := at.Find(name)
	if stored.Withheld {
		err = refuseWithheld(stored)
	}
	return stored.Inscription, err
}

const askElsewhere = "Ask another explorer, or a node."

func refuseWithheld(stored store.Document) error {
	return refuse(Withheld, "The operator of this index withholds the content of %s. %s", stored.ID, askElsewhere)
}

// Documents lists documents, newest first. A zero kind, status or height means any.
func (at *Snapshot) Documents(kind, status string, height int, paging api.Paging) (none api.List[api.Document], err error) {
	cursor, err := cursorNumber(paging, int64(store.End))
	if err != nil {
		return none, err
	}
	filter, before := store.Filter{Kind: atp.Kind(kind), Status: store.Status(status)}, store.Position(cursor)
	if height > 0 {
		filter.From, before = store.At(height, 0), min(before, store.At(height+1, 0))
	}
	read := func() (store.Page, error) { return at.view.Documents(filter, before, pageSize(paging)) }
	if before != store.End {
		return at.listDocuments(read())
	}
	return at.firstPage(listKey{filter: filter, limit: pageSize(paging)}, read)
}

// A listKey names the first page of a list: of all documents, or of those in which an agent has a role.
type listKey struct {
	filter store.Filter
	agent  store.AgentID
	role   store.Role
	limit  int
}

// firstPage is listDocuments for a page that is kept. Later pages are seldom asked for twice.
func (at *Snapshot) firstPage(key listKey, read func() (store.Page, error)) (api.List[api.Document], error) {
	return keep(at, &at.kept.lists, key, func() (api.List[api.Document], error) { return at.listDocuments(read()) })
}

// listDocuments describes a page that runs from newest to oldest.
func (at *Snapshot) listDocuments(page store.Page, err error) (api.List[api.Document], error) {
	list := api.List[api.Document]{Items: make([]api.Document, len(page.Documents))}
	if err == nil {
		err = at.loadAgents(mentioned(page.Documents...))
	}
	for i, stored := range page.Documents {
		if err == nil {
			list.Items[i], _, err = at.describe(stored)
		}
		if page.More {
			list.Next = cursorAt(stored.Position)
		}
	}
	return list, err
}

// Preview judges documents, given as people save or paste them, and stores nothing.
func (ix *Index) Preview(ctx context.Context, bodies ...[]byte) ([]api.Preview, error) {
	return inSlot(ctx, ix.verifying, func() ([]api.Preview, error) { return ix.judge(ctx, bodies) })
}

func (ix *Index) judge(ctx context.Context, bodies [][]byte) ([]api.Preview, error) {
	previews := make([]api.Preview, len(bodies))
	var readable []store.Inscription
	var places []int
	for i, body := range bodies {
		document, err := userfile.Document(body)
		if fault, ok := errors.AsType[*atp.Error](err); ok {
			verdict := store.Verdict{Status: store.Invalid, Kind: fault.Kind, Code: fault.Code, Message: fault.Message}
			previews[i] = api.Preview{Verdict: verdictOf(verdict), Scope: "chain"}
			continue
		}
		readable = append(readable, store.Inscription{ContentType: document.ContentType(), Body: document.Bytes()})
		places = append(places, i)
	}
	return WithSnapshot(ctx, ix, func(at *Snapshot) ([]api.Preview, error) {
		if at.State.Network == "" {
			return nil, refuse(NotReady, "The index has not reached a node yet, so it knows no chain to judge by.")
		}
		verdicts, err := indexer.Preview(at.view, readable, at.now)
		for i := 0; err == nil && i < len(verdicts); i++ {
			previews[places[i]], err = at.previewOf(*verdicts[i])
		}
		return previews, err
	})
}

func (at *Snapshot) previewOf(verdict store.Verdict) (preview api.Preview, err error) {
	preview = api.Preview{Verdict: verdictOf(verdict), Scope: "chain", Warning: at.Info().Caveat()}
	if verdict.Status == store.Duplicate && verdict.Original.Height() < at.State.Next() {
		preview.Original, err = at.inscriptionID(verdict.Original)
	}
	return preview, err
}
