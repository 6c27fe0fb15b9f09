package node_test

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

// eachWay runs a test on a chain of 30 blocks, with REST off and on.
func eachWay(t *testing.T, test func(t *testing.T, core *nodetest.Node, fetch func(height int) error)) {
	for name, rest := range map[string]bool{"RPC": false, "REST": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			core := nodetest.Start(t)
			core.SetREST(rest)
			core.MineEmpty(30)
			client := core.Client()
			test(t, core, func(height int) error {
				hash, err := client.Hash(t.Context(), height)
				if err != nil {
					return err
				}
				return client.Fetch(t.Context(), hash, new(node.Block))
			})
		})
	}
}

func TestRestartWithANewCookie(t *testing.T) {
	eachWay(t, func(t *testing.T, core *nodetest.Node, fetch func(int) error) {
		check(t, fetch(1))
		core.ChangeCookie()
		check(t, fetch(2))
		core.Stop()
		wantError(t, fetch(3), node.ErrUnavailable)
		late := core.Client() // There is no cookie now.
		core.SetWarmingUp(true)
		core.Restart()
		wantError(t, fetch(3), node.ErrUnavailable, "Verifying blocks")
		core.SetWarmingUp(false)
		check(t, fetch(3))
		check(t, late.Call(t.Context(), "getblockcount", nil))
	})
}

func TestPrunedBlock(t *testing.T) {
	eachWay(t, func(t *testing.T, core *nodetest.Node, fetch func(int) error) {
		core.Prune(20)
		wantError(t, fetch(19), node.ErrPruned, "height 19")
		check(t, fetch(20))
		if status, err := core.Client().Status(t.Context()); status.PrunedHeight != 20 {
			t.Errorf("status %+v: %v", status, err)
		}
	})
}

func TestBlockBelowASnapshot(t *testing.T) {
	eachWay(t, func(t *testing.T, core *nodetest.Node, fetch func(int) error) {
		core.SetSnapshot(20)
		if err := fetch(20); !errors.Is(err, node.ErrNotDownloaded) || !errors.Is(err, node.ErrNotFound) {
			t.Errorf("got %v", err)
		}
		check(t, fetch(21))
	})
}

func TestAProxyThatPassesOnOnlyRPC(t *testing.T) {
	for _, broken := range []string{nodetest.RESTBlock, "getnetworkinfo"} {
		core := nodetest.Start(t)
		core.Intercept(func(call nodetest.Call) *nodetest.Reply {
			if call.Method == broken {
				return nodetest.HangUp()
			}
			return nil
		})
		client, hash := core.Client(), core.Mine()
		for range 20 {
			check(t, client.Fetch(t.Context(), hash, new(node.Block)))
		}
		if tries := core.Calls(broken); tries > 2 { // net/http repeats a GET once.
			t.Errorf("%s was tried %d times", broken, tries)
		}
	}
}

func TestBlockPrunedByBtcd(t *testing.T) {
	core := nodetest.Start(t)
	hash := core.Mine()
	byMethod := replies{"getblock": nodetest.Refuse(-5, "Block not found"), "getblockchaininfo": chainInfo(object{"pruned": true})}
	core.Intercept(func(call nodetest.Call) *nodetest.Reply { return byMethod[call.Method] })
	wantError(t, core.Client().Fetch(t.Context(), hash, new(node.Block)), node.ErrPruned, "height 1")
}

func TestOverload(t *testing.T) {
	eachWay(t, func(t *testing.T, core *nodetest.Node, fetch func(int) error) {
		core.OverloadEvery(3)
		for height := range 30 {
			check(t, fetch(height))
		}
		core.OverloadEvery(1)
		wantError(t, fetch(1), node.ErrUnavailable, "rpcworkqueue")
	})
}

func TestParallelFetchesKeepToTheLimit(t *testing.T) {
	eachWay(t, func(t *testing.T, core *nodetest.Node, fetch func(int) error) {
		var active atomic.Int32
		core.Intercept(func(nodetest.Call) *nodetest.Reply {
			defer active.Add(-1)
			if count := active.Add(1); count > node.Parallel {
				t.Errorf("%d requests at once", count)
			}
			time.Sleep(time.Millisecond)
			return nil
		})
		var group errgroup.Group
		for height := range 30 {
			group.Go(func() error { return fetch(height) })
		}
		check(t, group.Wait())
	})
}

func TestRESTIsNoticedOnceOn(t *testing.T) {
	core := nodetest.Start(t)
	client, hash := core.Client(), core.Mine()
	fetch := func(times int) {
		for range times {
			check(t, client.Fetch(t.Context(), hash, new(node.Block)))
		}
	}
	fetch(50)
	if tries := core.Calls(nodetest.RESTBlock); tries != 1 || !client.RESTWouldHelp() {
		t.Errorf("REST was tried %d times while off, and advised: %v", tries, client.RESTWouldHelp())
	}
	core.SetREST(true)
	fetch(150)
	if byRPC := core.Calls("getblock"); byRPC > 100 || client.RESTWouldHelp() {
		t.Errorf("%d blocks came by RPC, and REST is advised: %v", byRPC, client.RESTWouldHelp())
	}
}

func TestRESTIsUsedBehindAWhitelist(t *testing.T) {
	core := nodetest.Start(t)
	core.SetREST(true)
	core.Intercept(func(call nodetest.Call) *nodetest.Reply {
		if call.Method == nodetest.RESTBlock {
			return nil
		}
		return nodetest.Raw(403, "")
	})
	check(t, core.Client().Fetch(t.Context(), core.Mine(), new(node.Block)))
}

func TestFormsOfABlockReply(t *testing.T) {
	core := nodetest.Start(t)
	hash := core.Mine(nodetest.Reveal(nodetest.Envelope{Body: []byte("hello")}))
	digits := hex.EncodeToString(core.Raw(1))
	for body, usable := range map[string]bool{
		`{"jsonrpc":"1.0","result":"` + digits + `","error":null,"id":1}`: true,
		`{ "id": 1, "error": null, "result": "` + digits + `" }`:          true,
		`{"result":"` + digits: false,
		`{"result":"` + digits[:len(digits)-2] + `","error":null,"id":1}`:   false,
		`{"result":"` + hex.EncodeToString(core.Raw(0)) + `","error":null}`: false,
		`{"result":null,"error":null,"id":1}`:                               false,
	} {
		core.Intercept(func(call nodetest.Call) *nodetest.Reply {
			if call.Method == "getblock" {
				return nodetest.Raw(200, body)
			}
			return nil
		})
		var block node.Block
		if err := core.Client().Fetch(t.Context(), hash, &block); !usable {
			wantError(t, err, node.ErrBadReply)
		} else if err != nil || string(block.Envelopes[0].Body()) != "hello" {
			t.Errorf("%s: %v", body, err)
		}
	}
}

func TestFetchingReusesMemory(t *testing.T) {
	const count = 30
	core := nodetest.Start(t)
	core.Replay(count, nodetest.FullBlocks(t)...)
	for _, rest := range []bool{false, true} {
		core.SetREST(rest)
		client := core.Client()
		var block node.Block
		var before, after runtime.MemStats
		for range 2 { // The first round grows the buffers.
			runtime.ReadMemStats(&before)
			for height := 1; height <= count; height++ {
				check(t, client.Fetch(t.Context(), core.Hash(height), &block))
			}
			runtime.ReadMemStats(&after)
		}
		if each := (after.TotalAlloc - before.TotalAlloc) / count; each > 100_000 {
			t.Errorf("REST %v: %d bytes allocated for each block", rest, each)
		}
		_, err := block.Prove()
		check(t, err)
	}
}

// FuzzStringResult checks that the short cut never takes a result that a JSON parser would not.
func FuzzStringResult(f *testing.F) {
	f.Add([]byte(`{"result":"00ff","error":null,"id":1}` + "\n"))
	f.Add([]byte(`{"jsonrpc":"1.0","result":"","error":null,"id":1}`))
	f.Fuzz(func(t *testing.T, reply []byte) {
		digits, ok := node.StringResult(reply)
		if _, err := hex.AppendDecode(nil, digits); !ok || err != nil {
			return
		}
		var parsed struct{ Result, Error any }
		if err := json.Unmarshal(reply, &parsed); err != nil || parsed.Result != string(digits) || parsed.Error != nil {
			t.Errorf("the short cut gives %q, and the parser %+v: %v", digits, parsed, err)
		}
	})
}
