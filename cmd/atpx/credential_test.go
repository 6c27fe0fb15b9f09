package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestCredentialVerify(t *testing.T) {
	testscript.Run(t, scripts("credential"))
}
