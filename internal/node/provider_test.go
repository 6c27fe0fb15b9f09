package node_test

import (
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/internal/network"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/nodetest"
)

func TestPollIsGentleOnPublicNetworks(t *testing.T) {
	byDefault, chosen := connect(t, node.Config{URL: "127.0.0.1"}), connect(t, node.Config{URL: "127.0.0.1", Poll: time.Minute})
	for _, params := range network.All {
		private := params == &chaincfg.RegressionNetParams || params == &chaincfg.SimNetParams
		if pause := byDefault.Poll(params); pause < time.Second != private {
			t.Errorf("%s is polled every %v", params.Name, pause)
		}
		if pause := chosen.Poll(params); pause != time.Minute {
			t.Errorf("%s is polled every %v, not as chosen", params.Name, pause)
		}
	}
}

func TestFailuresOfProxiesAreSorted(t *testing.T) {
	core := nodetest.Start(t)
	for name, c := range map[string]struct {
		reply *nodetest.Reply
		kind  error
	}{
		"522":                {nodetest.Raw(522, "error code: 522"), node.ErrUnavailable},
		"408":                {nodetest.Raw(408, ""), node.ErrUnavailable},
		"500 as a page":      {nodetest.Raw(500, "<html>"+secret), node.ErrUnavailable},
		"500 as other JSON":  {nodetest.Raw(500, `{"error":{"message":"oops"}}`), node.ErrUnavailable},
		"502 as JSON-RPC":    {nodetest.Raw(502, `{"error":{"code":-32000,"message":"oops"}}`), node.ErrUnavailable},
		"a status as a code": {nodetest.Refuse(504, "oops"), node.ErrUnavailable},
		"no node behind it":  {nodetest.Refuse(-1, "error trying to connect: tcp connect error"), node.ErrUnavailable},
		"a limit by code":    {nodetest.Refuse(-32005, "limit exceeded"), node.ErrUnavailable},
		"a limit in words":   {nodetest.Refuse(-32007, "15/second request limit reached"), node.ErrUnavailable},
		"a limit as 403":     {nodetest.Raw(403, `{"message":"Daily quota exceeded"}`), node.ErrUnavailable},
		"a limit as 200":     {nodetest.Raw(200, `{"error":"Too Many Requests"}`), node.ErrUnavailable},
		"a plan used up":     {nodetest.Raw(402, ""), node.ErrUnavailable},
		"a wrong key":        {nodetest.Raw(401, `{"error":{"code":-32000,"message":"bad key"}}`), node.ErrLogin},
		"a call not allowed": {nodetest.Refuse(-32604, "Method not allowed"), node.ErrForbidden},
		"btcd's own limiter": {nodetest.Refuse(-26, "rejected by the rate limiter due to low fees"), nil},
		"Core's own -1":      {nodetest.Refuse(-1, "Block not found on disk"), nil},
	} {
		t.Run(name, func(t *testing.T) {
			core.Intercept(func(nodetest.Call) *nodetest.Reply { return c.reply })
			wantError(t, core.Client().Call(t.Context(), "uptime", nil), c.kind)
		})
	}
}
