package main

import (
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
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

func TestServingThroughEsplora(t *testing.T) {
	core := coretest.Fake(t)
	server := esploratest.Start(t, core.Client)
	const secret = "a-secret-of-the-url"
	address := strings.Replace(server.URL, "://", "://user:"+secret+"@", 1)
	explorer := launchServer(t, "--esplora", address, "--poll", "20ms", "--home", t.TempDir())
	explorer.awaitTip(core.Mine(3, coretest.Burn)[2])

	server.Set(esploratest.Down)
	testenv.WaitFor(t, "a stale index", func() bool { return explorer.info().Stale })
	if shown := explorer.output() + explorer.info().Trouble; strings.Contains(shown, secret) {
		t.Errorf("the login is shown:\n%s", shown)
	}
	server.Set(0)
	explorer.awaitTip(core.Mine(1, coretest.Burn)[0])
}
