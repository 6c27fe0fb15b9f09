package node_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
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
			t.Parallel()
			core := nodetest.Start(t)
			core.Intercept(func(nodetest.Call) *nodetest.Reply { return c.reply })
			wantError(t, core.Client().Call(t.Context(), "uptime", nil), c.kind)
		})
	}
}

func TestKeysInURLArriveAndAreNeverShown(t *testing.T) {
	for _, place := range []string{"/v1/" + secret + "/", "/?apikey=" + secret + "&b=c@d", "/" + secret + "@x", "/a%2F" + secret} {
		address := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if _, _, hasLogin := r.BasicAuth(); r.RequestURI != place || hasLogin {
				t.Errorf("%s arrived as %s", place, r.RequestURI)
			}
			fmt.Fprintf(w, `{"error":{"code":-32000,"message":"no plan for %s"}}`, secret)
		})
		wantError(t, connect(t, node.Config{URL: address + place}).Call(t.Context(), "uptime", nil), nil, "no plan for")
	}
}

func TestRetryAfterIsObeyed(t *testing.T) {
	limitedOnce := func(retryAfter string) (*node.Client, *atomic.Int64) {
		var calls atomic.Int64
		return connect(t, node.Config{URL: serve(t, func(w http.ResponseWriter, _ *http.Request) {
			if calls.Add(1) == 1 {
				w.Header().Set("Retry-After", retryAfter)
				w.WriteHeader(http.StatusTooManyRequests)
			}
			fmt.Fprint(w, `{"result":1}`)
		})}), &calls
	}
	client, _ := limitedOnce("1")
	start := time.Now()
	if check(t, client.Call(t.Context(), "uptime", nil)); time.Since(start) < 990*time.Millisecond {
		t.Errorf("asked again after %v", time.Since(start))
	}
	for _, long := range []string{"3600", time.Now().Add(time.Hour).UTC().Format(http.TimeFormat)} {
		client, calls := limitedOnce(long)
		for range 2 {
			wantError(t, client.Call(t.Context(), "uptime", nil), node.ErrUnavailable, "left alone")
		}
		if calls.Load() != 1 {
			t.Errorf("%s: asked %d times", long, calls.Load())
		}
	}
}

func TestProvidersThatRefuseBatches(t *testing.T) {
	const tip = 99
	type call struct {
		ID     int
		Params []int
	}
	answer := func(c call) string {
		if c.Params[0] > tip {
			return fmt.Sprintf(`{"id":%d,"error":{"code":-8,"message":"Block height out of range"}}`, c.ID)
		}
		return fmt.Sprintf(`{"id":%d,"result":"%064d"}`, c.ID, c.Params[0]+1)
	}
	for name, provider := range map[string]struct {
		largest, status int
		refusal         string
	}{
		"with an error":     {0, 200, `{"id":null,"error":{"code":-32600,"message":"Batches are not supported"}}`},
		"as forbidden":      {0, 403, ""},
		"by failing":        {0, 500, "<html>"},
		"if large":          {20, 413, ""},
		"in a list":         {20, 200, `[{"id":null,"error":{"code":-32600,"message":"batch too large"}}]`},
		"beyond their rate": {20, 429, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var refused atomic.Int64
			client := connect(t, node.Config{URL: serve(t, func(w http.ResponseWriter, r *http.Request) {
				body, _ := io.ReadAll(r.Body)
				var one call
				var many []call
				switch {
				case json.Unmarshal(body, &one) == nil:
					fmt.Fprint(w, answer(one))
				case json.Unmarshal(body, &many) != nil || len(many) > provider.largest:
					refused.Add(1)
					w.WriteHeader(provider.status)
					fmt.Fprint(w, provider.refusal)
				default:
					var answers []string
					for _, c := range many {
						answers = append(answers, answer(c))
					}
					fmt.Fprint(w, "["+strings.Join(answers, ",")+"]")
				}
			})})
			for range 2 {
				refused.Store(0)
				hashes, err := client.Hashes(t.Context(), 0, tip+5)
				if check(t, err); len(hashes) != tip+1 || hashes[tip].String() != fmt.Sprintf("%064d", tip+1) {
					t.Fatalf("got %d hashes: %v", len(hashes), hashes)
				}
			}
			if refused.Load() > 0 {
				t.Error("the limit was not remembered")
			}
		})
	}
}
