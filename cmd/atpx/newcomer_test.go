package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
)

// TestNewcomer runs one transcript each way to the chain, with an index and without.
func TestNewcomer(t *testing.T) {
	for _, way := range []struct {
		name           string
		esplora, index bool
	}{
		{"btcd", false, true},
		{"btcd without an index", false, false},
		{"esplora", true, true},
		{"esplora without an index", true, false},
	} {
		t.Run(way.name, func(t *testing.T) {
			params := oneStepScripts(t, "newcomer", func(c *scriptChain, env *testscript.Env) error {
				client, err := node.New(node.Config{URL: c.btcd.URL, User: c.btcd.User, Password: c.btcd.Password})
				if err == nil && way.esplora {
					env.Setenv("ESPLORA", esploratest.Start(t, client).URL)
				}
				return err
			})
			params.Condition = func(name string) (bool, error) {
				return map[string]bool{"esplora": way.esplora, "index": way.index}[name], nil
			}
			testscript.Run(t, params)
		})
	}
}
