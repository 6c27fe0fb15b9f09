package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestAgents(t *testing.T) {
	testscript.Run(t, scripts("agents"))
}

func TestAgentsOnChain(t *testing.T) {
	params := chainScripts(t, "agents-on-chain", (*scriptChain).fundKey)
	params.Cmds["inscribe"] = inscribeWithNewCoin
	testscript.Run(t, params)
}
