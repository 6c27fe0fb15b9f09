package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestKey(t *testing.T) {
	testscript.Run(t, documentScripts("key"))
}
