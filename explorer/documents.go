package explorer

import (
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/verify/atp"
)

// documentIDLength is that of a SHA-256 hash in base64url.
const documentIDLength = 43

// find reads any of the ways to name a document.
func (at *snapshot) find(name string) (stored store.Document, err error) {
	name = pasted.ID(name)
	if id, idErr := inscription.ParseID(name); idErr == nil {
		stored, err = at.view.Document(id)
	} else if id, idErr := inscription.ParseID(name + "i0"); idErr == nil {
		stored, err = at.view.FirstDocument(id.TxID)
	} else if len(name) == documentIDLength {
		stored, err = at.view.WithDocumentID(name)
	} else {
		return stored, notFound("That names no document: give a TXID of 64 hex digits, alone or as TXIDiN.")
	}
	return stored, missing(err, "The index has no ATP document %s. It may be unconfirmed, or not be ATP.", name)
}

func (at *snapshot) document(name string) (api.Document, error) {
	stored, err := at.find(name)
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

func (at *snapshot) proof(in *documentQuery) (inscription.Proof, error) {
	stored, err := at.find(in.ID)
	if err != nil {
		return inscription.Proof{}, err
	}
	return at.view.Proof(stored.Inscription)
}

func (at *snapshot) documentList(in *documentsQuery) (none api.List[api.Document], err error) {
	cursor, err := cursorNumber(in.Paging, int64(store.End))
	if err != nil {
		return none, err
	}
	filter, before := store.Filter{Kind: atp.Kind(in.Type), Status: store.Status(in.Status)}, store.Position(cursor)
	if in.Block > 0 {
		filter.From, before = store.At(in.Block, 0), min(before, store.At(in.Block+1, 0))
	}
	return at.listDocuments(at.view.Documents(filter, before, pageSize(in.Paging)))
}

// listDocuments describes a page that runs from newest to oldest.
func (at *snapshot) listDocuments(page store.Page, err error) (api.List[api.Document], error) {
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
