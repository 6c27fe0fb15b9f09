package chaintest

import (
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

// A Crowd makes ed25519 documents of ATP 0.6 by the hundred thousand. It
// writes them by hand, as drafting each would take longer than indexing it.
type Crowd struct {
	keys   []ed25519.PrivateKey
	random *rand.Rand
	count  int
}

// documentsPerBlock is about as many as fit, each in a transaction of its own.
const documentsPerBlock = 4000

// NewCrowd returns a crowd that has no agents yet.
func NewCrowd() *Crowd {
	return &Crowd{random: rand.New(rand.NewPCG(3, 3))}
}

// Agents returns how many agents there are.
func (c *Crowd) Agents() int {
	return len(c.keys)
}

// Fingerprint returns an agent's, in hex.
func (c *Crowd) Fingerprint(agent int) string {
	return fmt.Sprintf("%x", sha256.Sum256(c.keys[agent][ed25519.SeedSize:]))
}

// Name returns an agent's.
func (c *Crowd) Name(agent int) string {
	return fmt.Sprintf("Agent %x", sha256.Sum256(fmt.Append(nil, agent)))[:16]
}

// Mine adds full blocks, in which every tenth document is a new agent. The
// others are attestations by random agents, about those that subject picks.
// It returns the TXID of one document in each block.
func (c *Crowd) Mine(node *nodetest.Node, documents int, subject func(random *rand.Rand, agents int) int) (samples []string) {
	for ; documents > 0; documents -= documentsPerBlock {
		transactions := make([]*wire.MsgTx, min(documents, documentsPerBlock))
		var signers sync.WaitGroup
		for i := range transactions {
			key, unsigned := c.next(subject)
			signers.Go(func() {
				body := fmt.Appendf(nil, `%s,"s":"%x"}`, unsigned[:len(unsigned)-1], ed25519.Sign(key, unsigned))
				transactions[i] = nodetest.Reveal(nodetest.Envelope{ContentType: "application/json", Body: body})
			})
		}
		signers.Wait()
		node.MineAt(time.Unix(Start+int64(c.count), 0), transactions...)
		samples = append(samples, transactions[len(transactions)/2].TxID())
	}
	return samples
}

// Anyone picks any agent as the subject.
func Anyone(random *rand.Rand, agents int) int {
	return random.IntN(agents)
}

func (c *Crowd) next(subject func(*rand.Rand, int) int) (signer ed25519.PrivateKey, unsigned []byte) {
	c.count++
	if c.count%10 == 1 {
		seed := sha256.Sum256(fmt.Append(nil, c.count))
		signer = ed25519.NewKeyFromSeed(seed[:])
		c.keys = append(c.keys, signer)
		return signer, fmt.Appendf(nil, `{"c":%d,"k":{"p":"%x","t":"ed25519"},"n":"%s","t":"id","v":"0.6"}`,
			c.count, signer.Public(), c.Name(len(c.keys)-1))
	}
	author := Anyone(c.random, len(c.keys))
	return c.keys[author], fmt.Appendf(nil, `{"c":%d,"ctx":"Good work","from":{"f":"%s","t":"ed25519"},"t":"att","to":{"f":"%s","t":"ed25519"},"v":"0.6"}`,
		c.count, c.Fingerprint(author), c.Fingerprint(subject(c.random, len(c.keys))))
}
