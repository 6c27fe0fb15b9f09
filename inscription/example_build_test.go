package inscription_test

import (
	"fmt"
	"log"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// This signs an agent's identity, and builds the commit and the reveal that
// inscribe it. Send both to a node, the commit first.
func Example_inscribe() {
	agentKey := orExit(keys.Generate(keys.Ed25519))
	identity := &atp.Identity{Name: "Ada", Keys: []atp.Key{{Public: agentKey.Public()}}}
	document := orExit(atp.Draft(atp.V06, atp.JSON, identity, time.Now().Unix()))
	if err := document.Sign(agentKey); err != nil {
		log.Fatal(err)
	}

	// A real program has a funding key already, and a coin that it can spend.
	fundingKey := orExit(btcec.NewPrivateKey())
	_, own := inscription.KeyScripts(fundingKey.PubKey())
	coin := inscription.Coin{OutPoint: wire.OutPoint{Hash: [32]byte{1}}, Value: 50_000, Script: own}
	rate := orExit(inscription.ParseFeeRate("2.5"))

	// Save this key and the document before sending the commit. Without both,
	// its coins can be neither revealed nor recovered.
	oneTimeKey := orExit(btcec.NewPrivateKey())
	content := inscription.Content{Type: document.ContentType(), Body: document.Bytes()}
	commitment := orExit(inscription.NewCommitment(oneTimeKey.PubKey(), content))
	revealTerms := inscription.Terms{To: own, Value: inscription.DefaultPostage, Rate: rate}
	amount, _, err := commitment.Cost(revealTerms)
	if err != nil {
		log.Fatal(err)
	}

	commitTerms := inscription.Terms{To: commitment.OutputScript(), Value: amount, Change: own, Rate: rate}
	commitDraft := orExit(inscription.Pay([]inscription.Coin{coin}, commitTerms))
	commit := orExit(commitDraft.Sign(fundingKey))

	paid := commitment.Coin(wire.OutPoint{Hash: commit.TxHash()}, commitDraft.Value())
	revealDraft := orExit(commitment.Reveal([]inscription.Coin{paid}, revealTerms))
	reveal := orExit(revealDraft.Sign(oneTimeKey))

	fmt.Printf("commit: %d vB, fee %d sat\n", inscription.VSize(commit), commitDraft.Fee())
	fmt.Printf("reveal: %d vB, fee %d sat\n", inscription.VSize(reveal), revealDraft.Fee())
	// Output:
	// commit: 154 vB, fee 385 sat
	// reveal: 204 vB, fee 510 sat
}

func orExit[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
