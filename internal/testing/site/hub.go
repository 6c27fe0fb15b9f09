package site

import (
	"time"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/verify/atb"
)

// KeyDocument returns a hub's atb-keys.json.
func KeyDocument(hub *madeup.Hub) madeup.Fields {
	return madeup.Fields{"issuer": hub.DID, "keys": hub.TrustEntry()["keys"]}
}

// Registry drafts a root's registry of hubs, given as DIDs with their keys' URLs. It is valid for 30 days.
func Registry(root *madeup.Hub, keysURLs map[string]string, at time.Time) madeup.Fields {
	var hubs []madeup.Fields
	for did, url := range keysURLs {
		hubs = append(hubs, madeup.Fields{"did": did, "keys_url": url, "methodology_versions": []string{atb.DefaultMethodology}})
	}
	return madeup.Fields{
		"registry_version": "1", "registry_root_did": root.DID, "registry_kid": root.TrustEntry()["keys"].([]madeup.Fields)[0]["kid"],
		"issued_at": at.UTC().Format(time.RFC3339), "valid_until": at.Add(30 * 24 * time.Hour).UTC().Format(time.RFC3339), "approved_hubs": hubs,
	}
}
