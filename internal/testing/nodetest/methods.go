package nodetest

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

const (
	codeUnknownMethod = -32601
	warmUpMessage     = "Verifying blocks…"
)

type object = map[string]any

// method answers as Core does, with those members of its answers that matter to a client.
func (n *Node) method(call Call) *Reply {
	if call.Method == RESTBlock {
		return n.restBlock(call)
	}
	if n.whitelist != nil && !slices.Contains(n.whitelist, call.Method) {
		return Raw(http.StatusForbidden, "")
	}
	if n.warmingUp {
		return Refuse(-28, warmUpMessage)
	}
	switch call.Method {
	case "getblockcount":
		return Result(n.tip().height)
	case "getbestblockhash":
		return Result(n.tip().hash)
	case "getblockchaininfo":
		return n.getBlockchainInfo()
	case "getchaintips":
		return n.getChainTips()
	case "getnetworkinfo":
		return Result(object{"version": 299900, "subversion": "/Satoshi:29.99.0/"})
	case "getblockhash":
		return n.getBlockHash(call)
	case "getblockheader":
		return n.getBlockHeader(call)
	case "getblock":
		return n.getBlock(call)
	case "getrawtransaction":
		return n.getRawTransaction(call)
	}
	return Refuse(codeUnknownMethod, "Method not found")
}

func (n *Node) getBlockchainInfo() *Reply {
	tip := n.tip()
	info := object{
		"chain":                "regtest",
		"blocks":               tip.height,
		"headers":              max(tip.height, n.headers),
		"bestblockhash":        tip.hash,
		"time":                 tip.header.Timestamp.Unix(),
		"mediantime":           tip.medianTime(),
		"initialblockdownload": n.syncing,
		"pruned":               n.prunedHeight > 0,
		"warnings":             []string{},
	}
	if n.prunedHeight > 0 {
		info["pruneheight"] = n.prunedHeight
	}
	return Result(info)
}

// getChainTips leaves out the branches that have merely lost.
func (n *Node) getChainTips() *Reply {
	tips := []object{{"height": n.tip().height, "hash": n.tip().hash, "branchlen": 0, "status": "active"}}
	for _, tip := range n.invalid {
		fork := tip
		for !n.isBest(fork) {
			fork = fork.parent
		}
		if fork != tip {
			tips = append(tips, object{"height": tip.height, "hash": tip.hash, "branchlen": tip.height - fork.height, "status": "invalid"})
		}
	}
	return Result(tips)
}

func (n *Node) getBlockHash(call Call) *Reply {
	var height int
	if !call.Param(0, &height) || height < 0 || height >= len(n.best) {
		return Refuse(-8, "Block height out of range")
	}
	return Result(n.best[height].hash)
}

// named returns the block that a call's first parameter names, or nil.
func (n *Node) named(call Call) (chainhash.Hash, *block) {
	var hash chainhash.Hash
	call.Param(0, &hash)
	return hash, n.blocks[hash]
}

func (n *Node) confirmations(b *block) int {
	if !n.isBest(b) {
		return -1
	}
	return len(n.best) - b.height
}

func (n *Node) getBlockHeader(call Call) *Reply {
	_, b := n.named(call)
	if b == nil {
		return Refuse(-5, "Block not found")
	}
	var verbose bool
	if call.Param(1, &verbose) && !verbose {
		return Result(hex.EncodeToString(Serialize(&b.header)))
	}
	header := object{
		"hash":          b.hash,
		"confirmations": n.confirmations(b),
		"height":        b.height,
		"version":       b.header.Version,
		"merkleroot":    b.header.MerkleRoot,
		"time":          b.header.Timestamp.Unix(),
		"mediantime":    b.medianTime(),
		"nonce":         b.header.Nonce,
		"bits":          fmt.Sprintf("%08x", b.header.Bits),
	}
	if b.parent != nil {
		header["previousblockhash"] = b.parent.hash
	}
	return Result(header)
}

func (n *Node) getBlock(call Call) *Reply {
	var verbosity int
	switch _, b := n.named(call); {
	case b == nil:
		return Refuse(-5, "Block not found")
	case b.height < n.prunedHeight:
		return Refuse(-1, "Block not available (pruned data)")
	case 0 < b.height && b.height <= n.snapshot:
		return Refuse(-1, "Block not available (not fully downloaded)")
	case !call.Param(1, &verbosity) || verbosity != 0:
		return Refuse(-8, "The fake node serves only raw blocks")
	default:
		return Result(hexBlock{b})
	}
}

func (n *Node) restBlock(call Call) *Reply {
	switch hash, b := n.named(call); {
	case !n.rest:
		return Raw(http.StatusNotFound, "")
	case n.warmingUp:
		return Raw(http.StatusServiceUnavailable, "Service temporarily unavailable: "+warmUpMessage+"\r\n")
	case b == nil:
		return Raw(http.StatusNotFound, hash.String()+" not found\r\n")
	case b.height < n.prunedHeight:
		return Raw(http.StatusNotFound, hash.String()+" not available (pruned data)\r\n")
	case 0 < b.height && b.height <= n.snapshot:
		return Raw(http.StatusNotFound, hash.String()+" not available (not fully downloaded)\r\n")
	default:
		return &Reply{status: http.StatusOK, body: [][]byte{Serialize(&b.header), b.body.raw}}
	}
}

// getRawTransaction answers as a node with txindex and an empty mempool.
func (n *Node) getRawTransaction(call Call) *Reply {
	var txid chainhash.Hash
	var verbosity int
	call.Param(0, &txid)
	call.Param(1, &verbosity)
	for _, b := range n.best {
		var decoded wire.MsgBlock
		if decoded.Deserialize(bytes.NewReader(b.raw())) != nil {
			continue
		}
		for _, tx := range decoded.Transactions {
			if tx.TxHash() != txid {
				continue
			}
			digits := hex.EncodeToString(Serialize(tx))
			if verbosity == 0 {
				return Result(digits)
			}
			return Result(object{"txid": txid, "hex": digits, "blockhash": b.hash, "confirmations": n.confirmations(b)})
		}
	}
	return Refuse(-5, "No such mempool or blockchain transaction. Use gettransaction for wallet transactions.")
}
