package esploratest

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

func (s *Server) feeRate() float64 {
	if s.has(OverstatesFees) {
		return 1000 * FeeRate
	}
	return FeeRate
}

func (s *Server) feeEstimates(*http.Request) reply {
	estimates := object{"1": 2 * s.feeRate(), "6": s.feeRate(), "144": 1.001}
	switch {
	case s.has(NoFeeEstimates):
		return noRoute
	case s.has(EmptyFeeEstimates):
		return ok(object{})
	case s.has(MempoolRoutes):
		return reply{http.StatusNonAuthoritativeInfo, estimates}
	}
	return ok(estimates)
}

func (s *Server) recommendedFees(r *http.Request) reply {
	if !s.has(MempoolRoutes) || s.has(NoPreciseFees) && r.PathValue("part") == "precise" {
		return noRoute
	}
	return ok(object{"fastestFee": 2 * s.feeRate(), "hourFee": s.feeRate(), "minimumFee": s.feeRate() / FeeRate})
}

func (s *Server) broadcast(r *http.Request) reply {
	var tx wire.MsgTx
	if tx.Deserialize(hex.NewDecoder(r.Body)) != nil {
		return s.refusal(&node.RPCError{Code: -22, Message: "TX decode failed"})
	}
	if s.has(DropsBroadcasts) {
		return ok(tx.TxHash().String())
	}
	err := s.backend.Call(r.Context(), "sendrawtransaction", nil, hex.EncodeToString(nodetest.Serialize(&tx)))
	switch refused, isRefusal := errors.AsType[*node.RPCError](err); {
	case s.has(RefusesFalsely):
		return s.refusal(&node.RPCError{Code: -26, Message: "min relay fee not met\x1b[2J"})
	case isRefusal && !s.has(BroadcastTimesOut):
		return s.refusal(refused)
	case err != nil || s.has(BroadcastTimesOut):
		return reply{http.StatusGatewayTimeout, "<html>Gateway Time-out</html>"}
	}
	return ok(tx.TxHash().String())
}

func (s *Server) refusal(refused *node.RPCError) reply {
	const prefix = "sendrawtransaction RPC error"
	switch {
	case s.has(RefusalAsJSON):
		text, _ := json.Marshal(refused) // A number and a string always marshal.
		return reply{http.StatusBadRequest, prefix + ": " + string(text)}
	case s.has(RefusalWrapped):
		return reply{http.StatusBadRequest, object{"error": fmt.Sprintf(`%s: {"code":%d}`, prefix, refused.Code)}}
	case s.has(RefusalBare):
		return reply{http.StatusBadRequest, "RPC error"}
	}
	return reply{http.StatusBadRequest, fmt.Sprintf("%s %d: %s", prefix, refused.Code, refused.Message)}
}

func (s *Server) trial(r *http.Request) reply {
	var transactions []string
	if !s.has(MempoolRoutes|BroadcastsTrials) || json.NewDecoder(r.Body).Decode(&transactions) != nil || len(transactions) == 0 {
		return noRoute
	}
	var verdicts json.RawMessage
	if err := s.backend.Call(r.Context(), "testmempoolaccept", &verdicts, transactions); err != nil {
		return reply{http.StatusBadRequest, err.Error()}
	}
	if s.has(BroadcastsTrials) {
		_ = s.backend.Call(r.Context(), "sendrawtransaction", nil, transactions[0]) // A liar tells nothing.
	}
	return ok(verdicts)
}
