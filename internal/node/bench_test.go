package node_test

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/btcsuite/btcd/btcjson"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

func BenchmarkRPCReplyToEnvelopes(b *testing.B) {
	blocks := nodetest.FullBlocks(b)
	replies := make([][]byte, len(blocks))
	for i, raw := range blocks {
		replies[i] = fmt.Appendf(nil, `{"result":"%x","error":null,"id":1}`+"\n", raw)
	}
	b.Run("baseline", func(b *testing.B) {
		nodetest.BenchmarkBlocks(b, blocks, func(i int) (int, error) { return readAsRPCClient(replies[i]) })
	})
	b.Run("atpx", func(b *testing.B) {
		var block node.Block
		nodetest.BenchmarkBlocks(b, blocks, func(i int) (int, error) {
			digits, _ := node.StringResult(replies[i])
			err := block.ScanHex(digits)
			return len(block.Envelopes), err
		})
	})
}

// readAsRPCClient takes the steps of GetBlock in btcd's rpcclient.
func readAsRPCClient(reply []byte) (envelopes int, err error) {
	var response btcjson.Response
	if err := json.Unmarshal(reply, &response); err != nil {
		return 0, err
	}
	var digits string
	if err := json.Unmarshal(response.Result, &digits); err != nil {
		return 0, err
	}
	raw, err := hex.DecodeString(digits)
	if err != nil {
		return 0, err
	}
	_, found, err := nodetest.Reference(raw)
	return len(found), err
}

// BenchmarkFetch includes HTTP on loopback, and the fake node's share of the work.
func BenchmarkFetch(b *testing.B) {
	blocks := nodetest.FullBlocks(b)
	for _, way := range []string{"RPC", "REST"} {
		b.Run(way, func(b *testing.B) {
			core := nodetest.Start(b)
			core.SetREST(way == "REST")
			core.Replay(len(blocks), blocks...)
			client := core.Client()
			var block node.Block
			nodetest.BenchmarkBlocks(b, blocks, func(i int) (int, error) {
				err := client.Fetch(b.Context(), core.Hash(i+1), &block)
				return len(block.Envelopes), err
			})
		})
	}
}
