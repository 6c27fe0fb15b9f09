package esploratest

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

type object = map[string]any

// A reply's body is text, bytes, or a value for JSON.
type reply struct {
	status int
	body   any
}

func ok(body any) reply { return reply{http.StatusOK, body} }

var noRoute = reply{http.StatusNotFound, "endpoint does not exist"}

func (s *Server) newRoutes() *http.ServeMux {
	routes := http.NewServeMux()
	for pattern, answer := range map[string]func(*http.Request) reply{
		"GET /api/blocks/tip/{part}":                 s.tip,
		"GET /api/block-height/{height}":             s.blockHash,
		"GET /api/block/{hash}":                      s.block,
		"GET /api/block/{hash}/{part}":               s.block,
		"GET /api/tx/{hash}/{part}":                  s.transaction,
		"GET /api/address/{address}/{part}":          s.address,
		"GET /api/address/{address}/txs/{part}":      s.address,
		"GET /api/address/{address}/txs/{part}/{id}": s.address,
		"GET /api/fee-estimates":                     s.feeEstimates,
		"GET /api/v1/fees/{part}":                    s.recommendedFees,
		"POST /api/tx":                               s.broadcast,
		"POST /api/txs/test":                         s.trial,
	} {
		routes.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			reply := answer(r)
			w.WriteHeader(reply.status)
			switch body := reply.body.(type) {
			case string, []byte:
				fmt.Fprintf(w, "%s", body)
			default:
				_ = json.NewEncoder(w).Encode(body) // The client may have left.
			}
		})
	}
	return routes
}

func (s *Server) tip(r *http.Request) reply {
	switch {
	case r.PathValue("part") == "hash":
		return ok(s.chain.tip().String())
	case s.has(TipHeightAhead):
		return ok(len(s.chain.blocks))
	}
	return ok(len(s.chain.blocks) - 1)
}

func (s *Server) blockHash(r *http.Request) reply {
	switch height, err := strconv.Atoi(r.PathValue("height")); {
	case err != nil || height < 0:
		return reply{http.StatusBadRequest, "Invalid number"}
	case height >= len(s.chain.blocks):
		return reply{http.StatusNotFound, "Block not found"}
	case height == 0 && s.posing != nil:
		return ok(s.posing.GenesisHash.String())
	default:
		return ok(s.chain.blocks[height].BlockHash().String())
	}
}

func (s *Server) block(r *http.Request) reply {
	hash, _ := inscription.ParseHash(r.PathValue("hash"))
	block, known := s.chain.known[hash]
	isBest := known && block.height < len(s.chain.blocks) && s.chain.blocks[block.height].BlockHash() == hash
	served := isBest || known && s.has(CachedBlockStatus)
	switch part := r.PathValue("part"); {
	case part == "status":
		return ok(object{"in_best_chain": served})
	case !served:
		return reply{http.StatusNotFound, "Block not found"}
	case part == "":
		return ok(object{"id": hash, "height": block.height, "previousblockhash": block.Header.PrevBlock, "timestamp": block.Header.Timestamp.Unix()})
	case part == "header":
		return ok(hex.EncodeToString(nodetest.Serialize(&block.Header)))
	case part == "raw":
		shown := wire.NewMsgBlock(&block.Header)
		for _, tx := range block.Transactions {
			shown.Transactions = append(shown.Transactions, s.shown(tx))
		}
		return ok(nodetest.Serialize(shown))
	}
	return noRoute
}

// shown returns a copy of a transaction with the witnesses that the server gives it.
func (s *Server) shown(tx *wire.MsgTx) *wire.MsgTx {
	tx = tx.Copy()
	if witness, ok := s.witnesses[tx.TxHash()]; ok {
		tx.TxIn[0].Witness = witness
	}
	for _, input := range tx.TxIn {
		if s.has(StripsWitnesses) {
			input.Witness = nil
		}
	}
	return tx
}

func (s *Server) visible(e *entry) bool { return e != nil && !s.hidden[e.txid] }

func (s *Server) transaction(r *http.Request) reply {
	txid, _ := inscription.ParseHash(r.PathValue("hash"))
	switch e, part := s.chain.byID[txid], r.PathValue("part"); {
	case part == "status":
		return ok(s.status(e))
	case !s.visible(e):
		return reply{http.StatusNotFound, "Transaction not found"}
	case part == "hex":
		tx := s.shown(e.MsgTx)
		for _, output := range tx.TxOut {
			output.Value = s.value(output, WrongTransactions)
		}
		return ok(hex.EncodeToString(nodetest.Serialize(tx)))
	case part == "outspends":
		var spends []object
		for i := range e.TxOut {
			spend := s.absent(object{"spent": false}, "txid", "vin", "status")
			if spender := s.spender(txid, i); spender != nil {
				spend = object{"spent": true, "txid": spender.txid, "status": s.status(spender)}
			}
			spends = append(spends, spend)
		}
		return ok(spends)
	}
	return noRoute
}

func (s *Server) spender(txid chainhash.Hash, index int) *entry {
	if e := s.chain.spenders[wire.OutPoint{Hash: txid, Index: uint32(index)}]; s.visible(e) && !s.has(HidesSpends) {
		return e
	}
	return nil
}

func (s *Server) value(output *wire.TxOut, lie Quirks) int64 {
	if s.has(lie) {
		return 2 * output.Value
	}
	return output.Value
}

func (s *Server) status(e *entry) object {
	if !s.visible(e) || s.has(ClaimsUnconfirmed) || e.height == 0 && !s.has(ClaimsMined) {
		return s.absent(object{"confirmed": false}, "block_height", "block_hash", "block_time")
	}
	height := cmp.Or(e.height, len(s.chain.blocks)-1)
	block := s.chain.blocks[height]
	return object{"confirmed": true, "block_height": height, "block_hash": block.BlockHash(), "block_time": block.Header.Timestamp.Unix()}
}

func (s *Server) absent(o object, members ...string) object {
	for _, member := range members {
		if s.has(NullMembers) {
			o[member] = nil
		}
	}
	return o
}

func (s *Server) address(r *http.Request) reply {
	script, err := inscription.AddressScript(r.PathValue("address"), cmp.Or(s.posing, &chaincfg.RegressionNetParams))
	part := r.PathValue("part")
	switch {
	case s.has(NoAddressIndex):
		return reply{http.StatusMethodNotAllowed, "Address lookups cannot be used with bitcoind as backend."}
	case err != nil:
		return reply{http.StatusBadRequest, "Invalid Bitcoin address"}
	case part == "utxo":
		return s.coins(script)
	case part != "txs" && (part != "chain" || s.has(NoChainPages)):
		return noRoute
	}
	const pageLength = 25
	after := cmp.Or(r.PathValue("id"), r.URL.Query().Get("after_txid"))
	page, mined := []object{}, 0
	for _, e := range slices.Backward(s.chain.entries) {
		switch {
		case !s.visible(e) || !s.touches(e, script) || mined == pageLength || e.height == 0 && part == "chain":
		case after != "":
			if e.txid.String() == after {
				after = ""
			}
		case e.height > 0:
			page, mined = append(page, s.describe(e)), mined+1
		case s.has(RepeatsUnconfirmed):
			page = append(page, s.describe(e), s.describe(e))
		default:
			page = append(page, s.describe(e))
		}
	}
	return ok(page)
}

func (s *Server) touches(e *entry, script []byte) bool {
	pays := func(output *wire.TxOut) bool { return bytes.Equal(output.PkScript, script) }
	return slices.ContainsFunc(e.TxOut, pays) || slices.ContainsFunc(e.TxIn, func(input *wire.TxIn) bool {
		parent := s.chain.byID[input.PreviousOutPoint.Hash]
		return parent != nil && pays(parent.TxOut[input.PreviousOutPoint.Index])
	})
}

func (s *Server) describe(e *entry) object {
	var inputs, outputs []object
	for _, input := range e.TxIn {
		inputs = append(inputs, object{"txid": input.PreviousOutPoint.Hash, "vout": input.PreviousOutPoint.Index, "sequence": input.Sequence})
	}
	for _, output := range e.TxOut {
		outputs = append(outputs, object{"scriptpubkey": hex.EncodeToString(output.PkScript), "value": s.value(output, WrongValues)})
	}
	return object{"txid": e.txid, "status": s.status(e), "vin": inputs, "vout": outputs}
}

func (s *Server) coins(script []byte) reply {
	if s.has(TooManyCoins) {
		return reply{http.StatusBadRequest, "Too many history entries"}
	}
	coins := []object{}
	for _, e := range s.chain.entries {
		for i, output := range e.TxOut {
			if s.visible(e) && bytes.Equal(output.PkScript, script) && s.spender(e.txid, i) == nil {
				coins = append(coins, object{"txid": e.txid, "vout": i, "value": s.value(output, WrongValues), "status": s.status(e)})
			}
		}
	}
	return ok(coins)
}
