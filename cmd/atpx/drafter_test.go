package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestKey(t *testing.T) {
	testscript.Run(t, scripts("key"))
}

func TestDocuments(t *testing.T) {
	testscript.Run(t, scripts("documents"))
}

func TestDocumentsOnChain(t *testing.T) {
	testscript.Run(t, chainScripts(t, "documents-on-chain"))
}
