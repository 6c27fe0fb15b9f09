package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
)

func TestReadingThroughEsplora(t *testing.T) {
	params := chainScripts(t, "esplora", func(c *scriptChain, env *testscript.Env) error {
		backend, err := node.New(node.Config{URL: c.btcd.URL, User: c.btcd.User, Password: c.btcd.Password})
		if err == nil {
			env.Setenv("ESPLORA", esploratest.Start(t, backend).URL)
		}
		return err
	})
	params.Cmds["reveal"] = func(ts *testscript.TestScript, _ bool, files []string) { revealFiles(ts, files) }
	testscript.Run(t, params)
}
