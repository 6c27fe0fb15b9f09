package regtest

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// Call makes any JSON-RPC call, and decodes its answer into result unless
// that is nil.
func (n *Node) Call(ctx context.Context, result any, method string, params ...any) error {
	body, err := json.Marshal(map[string]any{"jsonrpc": "1.0", "id": 1, "method": method, "params": append([]any{}, params...)})
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, n.URL, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.SetBasicAuth(n.User, n.Password)
	response, err := n.transport.RoundTrip(request)
	if err != nil {
		return fmt.Errorf("btcd %s: %w", method, err)
	}
	defer response.Body.Close()
	var reply struct {
		Result json.RawMessage
		Error  *struct {
			Code    int
			Message string
		}
	}
	switch err := json.NewDecoder(response.Body).Decode(&reply); {
	case err != nil:
		return fmt.Errorf("btcd %s: HTTP %s: %w", method, response.Status, err)
	case reply.Error != nil:
		return fmt.Errorf("btcd %s: %s (code %d)", method, reply.Error.Message, reply.Error.Code)
	case result == nil:
		return nil
	}
	return json.Unmarshal(reply.Result, result)
}

// Mine adds count blocks, which take in the mempool, and returns their hashes.
func (n *Node) Mine(ctx context.Context, count int) ([]chainhash.Hash, error) {
	n.mining.Lock() // btcd refuses a second call while it mines.
	defer n.mining.Unlock()
	var hashes []chainhash.Hash
	err := n.Call(ctx, &hashes, "generate", count)
	return hashes, err
}

// Send puts a transaction into the mempool.
func (n *Node) Send(ctx context.Context, tx *wire.MsgTx) error {
	var raw bytes.Buffer
	if err := tx.Serialize(&raw); err != nil {
		return err
	}
	return n.Call(ctx, nil, "sendrawtransaction", hex.EncodeToString(raw.Bytes()))
}

// SubmitBlock hands the node a block that was made elsewhere.
func (n *Node) SubmitBlock(ctx context.Context, raw []byte) error {
	var refusal string
	if err := n.Call(ctx, &refusal, "submitblock", hex.EncodeToString(raw)); err != nil {
		return err
	}
	if refusal != "" {
		return fmt.Errorf("btcd submitblock: %s", refusal)
	}
	return nil
}

// Invalidate takes a block and all after it off the chain. Their transactions
// go back to the mempool.
func (n *Node) Invalidate(ctx context.Context, block chainhash.Hash) error {
	return n.Call(ctx, nil, "invalidateblock", block.String())
}
