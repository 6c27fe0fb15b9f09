package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/testing/coretest"
)

func TestCoresDefaultWalletPays(t *testing.T) {
	for name, start := range map[string]func(testing.TB, ...string) *coretest.Core{"fake Core": coretest.Fake, "real Core": coretest.Start} {
		t.Run(name, func(t *testing.T) {
			core := start(t)
			core.NewWallet("other")
			address, err := core.NewWallet("").NewAddress(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			core.Mine(1, address)
			core.Mine(100, coretest.Burn)
			params := scripts("wallet")
			setHome := params.Setup
			params.Setup = func(env *testscript.Env) error {
				env.Setenv("ATPX_RPC_URL", core.URL)
				env.Setenv("ATPX_RPC_COOKIE", core.CookieFile)
				env.Setenv("BURN", coretest.Burn)
				return setHome(env)
			}
			testscript.Run(t, params)
		})
	}
}
