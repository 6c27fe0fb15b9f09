package bridge

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
)

// vector was made with nostr-tools.
const vector = `{"kind":10011,"created_at":1797742000,"tags":[["i","atp:` + fingerprint + `",` +
	`"0000000000000000000000000000000000000000000000000000000000000001"]],"content":"a<b é\n",` +
	`"pubkey":"f9308a019258c31049344f85f89d5229b531c845836f99b08601f113bce036f9",` +
	`"id":"69559a2172a039d60866965744b8e13719ee7a726c3b7173a33eaced252f53be",` +
	`"sig":"9c23bd6ba04ef0a456e702db91abb18c9a3d8af3dfbd2cbc7a2bad222cf9ebac28e2405cb36450102294c67565bccb600354642b84267997f1464ab8cace466a"}`

var now = time.Unix(1797742000, 0)

func TestAnEventHoldsOnlyAsItWasSigned(t *testing.T) {
	event, err := ParseEvent([]byte("\ufeff"+vector+"\r\n"), now)
	if err != nil || Npub(event.PubKey) != npub || event.Judge(alder).State != Confirmed {
		t.Fatalf("got %v, %v", event, err)
	}
	for _, change := range [][3]string{
		{"a<b", "a>b", "changed after"}, {"1797742000", "1797742001", "changed after"}, {"atp:E", "atp:F", "changed after"},
		{"9c23", "9c24", "not by its pubkey"}, {"9c23", "9C23", "lower case"}, {"f9308a", "F9308A", "lower case"},
		{"10011", "1", "its kind is 1,"}, {`"sig"`, `"Sig"`, "no sig"}, {"1797742000", "1797742000000", "day ahead"},
		{"1797742000", "1797742000.5", "whole number"}, {`"kind"`, `"content":"","kind"`, "duplicate"},
		{"a<b", strings.Repeat("a", maxEvent), "KiB"},
	} {
		if _, err := ParseEvent([]byte(strings.Replace(vector, change[0], change[1], 1)), now); err == nil || !strings.Contains(err.Error(), change[2]) {
			t.Errorf("with %.20s for %s: %v", change[1], change[0], err)
		}
	}
}

func TestAnEventMustNameTheGenesis(t *testing.T) {
	own := "i atp:" + fingerprint + " "
	for tags, want := range map[string]string{
		own + txid + " more": Confirmed, "i atp:" + genesis.Hex() + " " + txid: Confirmed,
		"i github:alder x,i atp:" + other + " " + txid + "," + own + "00," + own + txid: Confirmed,
		"": Claimed, "i github:alder x": Claimed, "t atp:" + fingerprint + " " + txid: Claimed,
		own: Mismatch, own + strings.Repeat("0", 64): Mismatch, own + txid + "i0": Mismatch,
		"i atp:" + other + " " + txid: Mismatch, own + "00,i atp:" + other + " " + txid: Mismatch,
		strings.ToLower(own) + txid: Malformed,
	} {
		event := new(Event)
		for tag := range strings.SplitSeq(tags, ",") {
			event.Tags = append(event.Tags, strings.Fields(tag))
		}
		if got := event.Judge(alder).State; got != want {
			t.Errorf("%q is %s, want %s", tags, got, want)
		}
		if event.Judge(Agent{Genesis: genesis, TXID: txid, Status: "revoked"}).State == Confirmed {
			t.Errorf("%q confirms a revoked agent", tags)
		}
	}
}

func TestANewEventReplacesTheLastAndKeepsItsTags(t *testing.T) {
	github, sibling := []string{"i", "github:alder", "gist"}, []string{"i", "atp:" + other, txid}
	last := &Event{CreatedAt: now.Unix() + 60, Tags: [][]string{github, {"i", "atp:" + genesis.Hex(), "wrong"}, sibling}}
	event := NewEvent("", alder, last, now)
	if want := [][]string{github, sibling, {"i", "atp:" + fingerprint, txid}}; !reflect.DeepEqual(event.Tags, want) || event.CreatedAt <= last.CreatedAt {
		t.Errorf("got %v", event)
	}
}

// FuzzParseEvent checks that no change to a signed event passes, and that any text can be signed.
func FuzzParseEvent(f *testing.F) {
	f.Add(vector)
	f.Add("\x00\x1f\x7f\u2028\\u0001\"")
	signed, _ := ParseEvent([]byte(vector), now)
	key, _ := btcec.PrivKeyFromBytes(secret)
	f.Fuzz(func(t *testing.T, text string) {
		if event, err := ParseEvent([]byte(text), now); err == nil && !reflect.DeepEqual(event, signed) {
			t.Fatalf("a changed event passes: %v", event)
		}
		text = strings.ToValidUTF8(text[:min(len(text), 1000)], "")
		event := &Event{Kind: EventKind, Tags: [][]string{{text}, {}}, Content: text}
		if err := event.Sign(key); err != nil {
			t.Fatal(err)
		}
		data, _ := json.Marshal(event)
		if read, err := ParseEvent(data, now); err != nil || !reflect.DeepEqual(read, event) {
			t.Fatalf("%s gives %v, %v", data, read, err)
		}
	})
}
