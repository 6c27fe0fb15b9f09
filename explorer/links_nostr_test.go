package explorer_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/npmtest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func nostrSecret(secret byte) *btcec.PrivateKey {
	key, _ := btcec.PrivKeyFromBytes(bytes.Repeat([]byte{secret}, 32))
	return key
}

func npubOf(secret byte) string {
	return bridge.Npub(hex.EncodeToString(schnorr.SerializePubKey(nostrSecret(secret).PubKey())))
}

func tagsFor(agents ...*chaintest.Document) [][]string {
	tags := [][]string{}
	for _, agent := range agents {
		tags = append(tags, []string{"i", "atp:" + agent.Fingerprint().Base64(), agent.ID.TxID.String()})
	}
	return tags
}

// nostrEvent is signed by our own code.
func nostrEvent(secret byte, createdAt int64, agents ...*chaintest.Document) string {
	event := &bridge.Event{Kind: bridge.EventKind, CreatedAt: createdAt, Tags: tagsFor(agents...)}
	if err := event.Sign(nostrSecret(secret)); err != nil {
		panic(err)
	}
	return string(chaintest.Must(json.Marshal(event)))
}

func (w *apiWorld) postEvent(what, event string, status int) {
	w.t.Helper()
	if reply := w.send(http.MethodPost, api.Prefix+"/links/nostr", strings.NewReader(event)); reply.Code != status {
		w.t.Errorf("%s: status %d, want %d: %s", what, reply.Code, status, reply.Body)
	}
}

func TestEventsOfNostrTools(t *testing.T) {
	t.Parallel()
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	alder := chaintest.Identity(atp.V10, atp.Identity{Name: "Alder", Metadata: []atp.Claim{{Group: "keys", Name: "nostr", Value: npubOf(1)}}}, chaintest.Key(1))
	w.add(alder)
	const awkward = "<a&b> \"\\ é😀 \u2028\u2029 \n\r\t\b\f \x00\x01\x1f\x7f \\u0001"
	var templates []map[string]any
	sign := func(secret, kind int, ahead time.Duration, tags [][]string) int {
		templates = append(templates, map[string]any{"secret": secret, "kind": kind, "created_at": w.now.Add(ahead).Unix(), "tags": tags, "content": awkward})
		return len(templates) - 1
	}
	tags := append(tagsFor(alder), []string{"i", awkward}, []string{})
	older, good, ending := sign(1, 10011, -time.Hour, tags), sign(1, 10011, 0, tags), sign(1, 10011, time.Second, tagsFor())
	stranger, note, postdated := sign(2, 10011, 0, tags), sign(1, 1, 0, tags), sign(1, 10011, 48*time.Hour, tags)
	var signed []struct{ Npub, Event string }
	if err := json.Unmarshal(npmtest.Run(t, "testdata/nostr.mjs", string(chaintest.Must(json.Marshal(templates)))), &signed); err != nil {
		t.Fatal(err)
	}
	w.expect("the npub", npubOf(1), signed[good].Npub)
	read := func(i int) (event bridge.Event) {
		if err := json.Unmarshal([]byte(signed[i].Event), &event); err != nil {
			t.Fatal(err)
		}
		return event
	}

	w.postEvent("a key that nobody lists", signed[stranger].Event, http.StatusNotFound)
	w.postEvent("another kind", signed[note].Event, http.StatusBadRequest)
	w.postEvent("postdated", signed[postdated].Event, http.StatusBadRequest)
	w.postEvent("another's signature", strings.Replace(signed[good].Event, read(good).Sig, read(stranger).Sig, 1), http.StatusBadRequest)
	w.postEvent("another's event", strings.Replace(signed[stranger].Event, read(stranger).PubKey, read(good).PubKey, 1), http.StatusBadRequest)
	w.postEvent("a tag added", strings.Replace(signed[ending].Event, `"tags":[]`, `"tags":`+string(chaintest.Must(json.Marshal(tags))), 1), http.StatusBadRequest)
	w.expectLinks("after forgeries", alder, "", "claimed")

	stored := decodeReply[api.StoredEvent](w, w.send(http.MethodPost, api.Prefix+"/links/nostr", strings.NewReader(signed[good].Event)), http.StatusOK)
	w.expect("whom it confirms", stored.Confirmed, []api.Agent{askAPI[api.Agent](w, agentPath(alder))})
	w.postEvent("again", signed[good].Event, http.StatusOK)
	w.postEvent("older", signed[older].Event, http.StatusConflict)
	w.expectLinks("with its event", alder, "", "confirmed")
	w.expect("the event", askAPI[api.NostrKey](w, agentPath(alder)+"/nostr-pubkey").Event, read(good))

	w.postEvent("without the tag", signed[ending].Event, http.StatusOK)
	w.postEvent("replayed", signed[good].Event, http.StatusConflict)
	w.expectLinks("after a newer event", alder, "", "claimed")
}

func TestOfEventsPostedAtOnceTheNewestStays(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder := chaintest.Identity(atp.V10, chaintest.Linking("Alder", "nostr="+npubOf(1)), chaintest.Key(1))
		w.add(alder)
		var events []string
		for i := range 24 {
			events = append(events, nostrEvent(1, int64(i%3), slices.Repeat([]*chaintest.Document{alder}, i)...))
		}
		var newest *bridge.Event
		var group sync.WaitGroup
		for _, text := range events {
			if event := chaintest.Must(bridge.ParseEvent([]byte(text), w.now)); newest == nil || event.Replaces(newest) {
				newest = event
			}
			group.Go(func() {
				if reply := w.send(http.MethodPost, api.Prefix+"/links/nostr", strings.NewReader(text)); reply.Code != http.StatusOK && reply.Code != http.StatusConflict {
					w.t.Errorf("status %d: %s", reply.Code, reply.Body)
				}
			})
		}
		group.Wait()
		w.expect("the event", askAPI[api.NostrKey](w, agentPath(alder)+"/nostr-pubkey").Event, newest)
	})
}

func TestTheEventOfAKeyThatIsLongUnlistedGoesButItsDateStays(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder := chaintest.Identity(atp.V10, chaintest.Linking("Alder", "nostr="+npubOf(1), "nostr="+npubOf(2)), chaintest.Key(1))
		second := alder.Supersede(atp.V10, chaintest.Linking("Alder", "nostr="+npubOf(2), "nostr="+npubOf(3)), chaintest.Key(2))
		w.add(alder)
		w.postEvent("the first key", nostrEvent(1, 10, alder), http.StatusOK)
		w.postEvent("the second key", nostrEvent(2, 10, alder), http.StatusOK)
		w.Mine(second)
		for range 145 {
			w.Mine()
		}
		w.Sync()
		w.postEvent("a key no longer listed", nostrEvent(1, 11, alder), http.StatusNotFound)
		w.postEvent("a new key", nostrEvent(3, 10, alder), http.StatusOK)

		w.add(second.Supersede(atp.V10, chaintest.Linking("Alder", "nostr="+npubOf(1), "nostr="+npubOf(2)), chaintest.Key(3)))
		w.postEvent("older than the one that went", nostrEvent(1, 9, alder), http.StatusConflict)
		w.expectLinks("listed again", alder, "", "claimed confirmed")
		w.expect("the key to prefer", askAPI[api.NostrKey](w, agentPath(alder)+"/nostr-pubkey").Npub, npubOf(2))
		w.postEvent("the one that went", nostrEvent(1, 10, alder), http.StatusOK)
		w.expectLinks("posted again", alder, "", "confirmed confirmed")
	})
}
