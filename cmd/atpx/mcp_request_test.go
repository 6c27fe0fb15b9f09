package main

import (
	"net/http"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/verify/httpsig"
)

func TestMCPSignsARequestThatTheGateAdmits(t *testing.T) {
	w := newMCPWorld(t)
	alder := w.agent("Alder", "--type", "dilithium") // Its signature is longer than any text that a result keeps whole.
	w.atpx("identity", "supersede", "Alder", "--type", "ed25519", "--inscribe", "--yes")
	config := w.stdio("--from", alder, "--allow", "sign_request")
	config["canAsk"] = true
	c := connectMCP(t, config)
	order := object{"method": "POST", "url": "https://bank.example@shop.example/orders?a=%2f", "body": "two apples"}

	c.answer = "decline"
	if reply := c.call("sign_request", order); !reply.IsError || !strings.Contains(strings.Join(reply.Questions, ""), "Host: shop.example") {
		t.Errorf("after a no: %+v", reply)
	}
	c.answer = "accept"
	c.refused("sign_request", object{"method": "GET", "url": "file:///orders"}, "cannot be signed")
	for _, when := range []string{"before the supersession is mined", "after it"} {
		signed := c.ok("sign_request", order)
		call := chaintest.Must(http.NewRequest(http.MethodGet, w.explorer.url()+api.Prefix+"/gate?audience=shop.example", nil))
		call.Header = http.Header{"X-Forwarded-Method": {"POST"}, "X-Forwarded-Host": {"shop.example"}, "X-Forwarded-Uri": {"/orders?a=%2f"}}
		for name, value := range signed.StructuredContent["headers"].(object) {
			call.Header.Set(name, value.(string))
		}
		reply, err := http.DefaultClient.Do(call)
		if err != nil {
			t.Fatal(err)
		}
		reply.Body.Close()
		w.expect(when, []any{reply.StatusCode, reply.Header.Get("ATP-Agent"), httpsig.CheckBody(call.Header, []byte("two apples"))}, []any{200, alder, nil})
		w.mine()
	}
}
