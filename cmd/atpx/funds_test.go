package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestFunds(t *testing.T) {
	testscript.Run(t, chainScripts(t, "funds", (*scriptChain).fundKey))
}
