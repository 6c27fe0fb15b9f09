package indexer_test

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/andybalholm/brotli"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// fill mines one block of the given bytes, from as many envelopes as fit.
func fill(c *chaintest.Chain, size int, envelope func(i int) nodetest.Envelope) {
	var envelopes []nodetest.Envelope
	for size > 0 {
		next := envelope(len(envelopes))
		envelopes, size = append(envelopes, next), size-len(next.Body)-len(next.ContentType)-16
	}
	c.Node.MineAt(time.Unix(c.Time, 0), nodetest.Reveal(envelopes...))
}

func plain(d *document) nodetest.Envelope {
	return nodetest.Envelope{ContentType: d.ContentType(), Body: d.Bytes()}
}

// squeezed starts a new meta-block for each part.
func squeezed(parts ...[]byte) nodetest.Envelope {
	var out bytes.Buffer
	w := brotli.NewWriterOptions(&out, brotli.WriterOptions{Quality: 4, LGWin: 24})
	for _, part := range parts {
		w.Flush()
		chaintest.Must(w.Write(part))
	}
	w.Close()
	return nodetest.Envelope{ContentType: "application/atp.v1+json", ContentEncoding: "br", Body: out.Bytes()}
}

// noise is text that does not compress below the given bytes.
func noise(size int) string {
	var text strings.Builder
	for i := 0; text.Len() < 2*size; i++ {
		text.WriteString(key(i).Public().Fingerprint().Hex())
	}
	return text.String()
}

// costlyBlocks each mine what they need, and last a block of the given bytes.
// Each returns whether its documents end up valid.
var costlyBlocks = map[string]func(c *chaintest.Chain, size int) (valid bool){
	"bombs": func(c *chaintest.Chain, size int) bool {
		bomb := squeezed([]byte("{"), make([]byte, 16<<20))
		fill(c, size, func(int) nodetest.Envelope { return bomb })
		return false
	},
	"expanding-bodies": func(c *chaintest.Chain, size int) bool {
		junk := fmt.Sprintf(`{"%s":[%s0],`, noise(17_000), strings.Repeat(`0,{},`, 90_000))
		expanding := squeezed(append([]byte(junk), agent(atp.V06, "Alder").Bytes()[1:]...))
		fill(c, size, func(int) nodetest.Envelope { return expanding })
		return false
	},
	"tiny-documents": func(c *chaintest.Chain, size int) bool {
		fill(c, size, func(int) nodetest.Envelope { return nodetest.Envelope{ContentType: "application/atp.v1+json"} })
		return false
	},
	"many-keys": func(c *chaintest.Chain, size int) bool {
		fill(c, size, func(i int) nodetest.Envelope {
			own := make([]*keys.Private, 32)
			for j := range own {
				own[j] = chaintest.Must(keys.ParsePrivate(keys.Secp256k1, key(32*i+j).Secret()))
			}
			return plain(chaintest.Identity(atp.V06, atp.Identity{Name: "Many"}, own...))
		})
		return true
	},
	"many-signatures": func(c *chaintest.Chain, size int) bool {
		parties := make([]*document, 256)
		for i := range parties {
			parties[i] = agent(atp.V06, fmt.Sprint(i))
		}
		// Each signature covers half a mebibyte, and all wait for the block after.
		fill(c, size, func(i int) nodetest.Envelope { return squeezed(longReceipt(i, parties)) })
		c.Sync()
		c.Mine(parties...)
		return true
	},
	"listed-keys": func(c *chaintest.Chain, size int) bool {
		strangers := make([]*keys.Private, 31)
		for i := range strangers {
			strangers[i] = chaintest.Must(keys.ParsePrivate(keys.Ed25519, bytes.Repeat([]byte{byte(i)}, 32)))
		}
		fill(c, size, func(i int) nodetest.Envelope {
			return squeezed(chaintest.Identity(atp.February, atp.Identity{Name: "Lister"}, append([]*keys.Private{key(i)}, strangers...)...).Bytes())
		})
		return true
	},
	"waiting-chain": func(c *chaintest.Chain, size int) bool {
		chain := []*document{agent(atp.V06, "Alder")}
		for i := 0; size > 0; i++ {
			next := chain[i].Supersede(atp.V06, atp.Identity{Name: "Next"}, key(i))
			chain, size = append(chain, next), size-next.Tx.SerializeSize()
		}
		var newestFirst []*wire.MsgTx
		for i := range chain {
			newestFirst = append(newestFirst, chain[len(chain)-1-i].Tx)
		}
		c.Node.Mine(newestFirst...)
		return true
	},
	"many-schedules": func(c *chaintest.Chain, size int) bool {
		alder := agent(atp.V10, "Alder")
		c.Mine(alder)
		fill(c, size, func(i int) nodetest.Envelope {
			return plain(alder.Supersede(atp.V10, atp.Identity{Name: "Next", NotBefore: after(int64(100 + i))}, key(i)))
		})
		c.Reach(*after(100_000))
		return true
	},
}

func longReceipt(number int, parties []*document) []byte {
	receipt := &atp.Receipt{Summary: strings.Repeat("a", 440_000), Value: int64(number + 1), Outcome: "completed"}
	for _, party := range parties {
		receipt.Parties = append(receipt.Parties, atp.Party{Ref: party.Ref()})
	}
	unsigned := chaintest.Must(atp.Draft(atp.V06, atp.JSON, receipt, 1)).Message()
	signatures := make([]string, len(parties))
	for i, party := range parties {
		signatures[i] = fmt.Sprintf(`"%x"`, ed25519.Sign(ed25519.NewKeyFromSeed(party.Keys[0].Secret()), unsigned))
	}
	return fmt.Appendf(unsigned[:len(unsigned)-1], `,"s":[%s]}`, strings.Join(signatures, ","))
}

func syncCostly(tb testing.TB, c *chaintest.Chain, valid bool) {
	c.Sync()
	if tally := c.State().Tally; tally.Documents() == 0 || valid && tally.Valid != tally.Documents() || !valid && tally.Invalid != tally.Documents() {
		tb.Errorf("the totals are %+v", tally)
	}
}

func TestCostlyBlocksGetTheirVerdicts(t *testing.T) {
	for name, mine := range costlyBlocks {
		t.Run(name, func(t *testing.T) {
			c := chaintest.New(t, storetest.SQLite(t))
			syncCostly(t, c, mine(c, 20_000))
		})
	}
}

// BenchmarkCostlyBlocks times blocks of the largest size that are built to be slow.
func BenchmarkCostlyBlocks(b *testing.B) {
	for name, mine := range costlyBlocks {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				c := chaintest.New(b, storetest.SQLite(b))
				valid := mine(c, 3_900_000)
				b.StartTimer()
				syncCostly(b, c, valid)
			}
		})
	}
}
