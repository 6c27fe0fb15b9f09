package atx

import (
	"fmt"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/didkey"
	"github.com/atpx-project/atpx/verify/keys"
)

// DIDDocument is what a registry says of a DID. It is not signed, so it is only
// as trustworthy as the connection over which it came.
type DIDDocument struct {
	// AuthenticationKeys are the Ed25519 keys that the subject itself controls.
	// A registry may list its own key beside them, which says nothing of the subject.
	AuthenticationKeys []keys.Fingerprint
	KeySets            []KeySet
	// Registry is the issuingRegistry of the metadata, if any. The caller
	// checks that it is the one that was asked.
	Registry string
}

type verificationMethod struct {
	ID         string `json:"id"`
	Controller string `json:"controller"`
	Multibase  string `json:"publicKeyMultibase"`
}

// ParseDIDDocument reads the answer to a request for did: a DID document, or a
// resolution result around one. A deactivated DID has no keys.
func ParseDIDDocument(data []byte, did string) (*DIDDocument, error) {
	var result struct {
		Document jsontext.Value `json:"didDocument"`
		Metadata struct {
			Deactivated bool   `json:"deactivated"`
			Registry    string `json:"issuingRegistry"`
		} `json:"didDocumentMetadata"`
	}
	if err := decodeRequiring(data, &result); err != nil {
		return nil, err
	}
	if strictjson.Present(result.Document) {
		data = result.Document
	}
	var written struct {
		ID             string               `json:"id"`
		Methods        []verificationMethod `json:"verificationMethod"`
		Authentication []jsontext.Value     `json:"authentication"`
		KeySets        jsontext.Value       `json:"thresholdKeySets"`
	}
	if err := decodeRequiring(data, &written, "id"); err != nil {
		return nil, err
	}
	// The document's id is decoded once, as did has been if it is a verdict's subject.
	if written.ID != did && normalDID(written.ID) != did {
		return nil, fmt.Errorf("the DID document is that of %.100q, not %.100q", written.ID, did)
	}

	document := &DIDDocument{KeySets: parseKeySets(written.KeySets, did), Registry: result.Metadata.Registry}
	for _, entry := range written.Authentication {
		method := resolveMethod(entry, written.ID, written.Methods)
		isOwn := normalDID(method.Controller) == normalDID(written.ID)
		if key, ok := didkey.Multibase(method.Multibase); ok && isOwn && !result.Metadata.Deactivated {
			document.AuthenticationKeys = append(document.AuthenticationKeys, key.Fingerprint())
		}
	}
	return document, nil
}

// resolveMethod returns the method that an entry names or embeds, if any.
func resolveMethod(entry jsontext.Value, did string, methods []verificationMethod) verificationMethod {
	var embedded verificationMethod
	if strictjson.Decode(entry, &embedded) == nil {
		return embedded
	}
	var id string
	if strictjson.Decode(entry, &id) == nil {
		for _, method := range methods {
			if absoluteID(did, method.ID) == absoluteID(did, id) {
				return method
			}
		}
	}
	return verificationMethod{}
}

func parseKeySets(data jsontext.Value, did string) []KeySet {
	if !strictjson.Present(data) {
		return nil
	}
	var entries []jsontext.Value
	if strictjson.Decode(data, &entries) != nil {
		return []KeySet{{authority: did, kind: credential.ATX}}
	}
	var sets []KeySet
	for _, entry := range entries {
		sets = append(sets, parseKeySet(entry, did, credential.ATX))
	}
	return sets
}
