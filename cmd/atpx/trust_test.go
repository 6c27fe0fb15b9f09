package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// TestTrust runs on an index in which ann vouches for bob, and bob for cat and 120 others.
func TestTrust(t *testing.T) {
	chain := chaintest.New(t, storetest.SQLite(t))
	agents := map[string]*chaintest.Document{"ann": nil, "bob": nil, "cat": nil, "dan": nil}
	for name := range agents {
		agents[name] = chaintest.Identity(atp.V06, atp.Identity{Name: name + "\x1b[2J"}, chaintest.Key(name))
		chain.Mine(agents[name])
	}
	ann, bob, cat := agents["ann"], agents["bob"], agents["cat"]
	vouch := ann.Vouch(bob, "")
	documents := []*chaintest.Document{vouch, bob.Vouch(cat, ""), cat.Trade(ann, "disputed")}
	for i := range 120 {
		other := chaintest.Agent(atp.V06, fmt.Sprint("other ", i))
		documents = append(documents, other, bob.Vouch(other, ""))
	}
	chain.Mine(documents...)
	chain.Sync()

	params := scripts("trust")
	setHome := params.Setup
	params.Setup = func(env *testscript.Env) error {
		env.Setenv("ATPX_DB", chain.Location)
		env.Setenv("VOUCH", vouch.ID.String())
		for name, agent := range agents {
			env.Setenv(strings.ToUpper(name), agent.Fingerprint().Hex())
		}
		return setHome(env)
	}
	testscript.Run(t, params)
}
