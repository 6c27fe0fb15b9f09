package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/verify/httpsig"
)

func TestRequestSign(t *testing.T) {
	params := chainScripts(t, "request")
	params.Cmds["gate"] = gateCommand
	testscript.Run(t, params)
}

// gateCommand shows the gate of shop.example the headers on standard output, and prints
// its answer. With a file it also does the service's part: gate METHOD URI [BODY]
func gateCommand(ts *testscript.TestScript, _ bool, args []string) {
	call, err := http.NewRequest(http.MethodGet, ts.Getenv("EXPLORER")+api.Prefix+"/gate?audience=shop.example", nil)
	ts.Check(err)
	call.Header = http.Header{"X-Forwarded-Method": {args[0]}, "X-Forwarded-Host": {"shop.example"}, "X-Forwarded-Uri": {args[1]}}
	for line := range strings.Lines(ts.ReadFile("stdout")) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
		call.Header.Add(name, value)
	}
	if len(args) > 2 {
		ts.Check(httpsig.CheckBody(call.Header, []byte(ts.ReadFile(args[2]))))
	}
	reply, err := http.DefaultClient.Do(call)
	ts.Check(err)
	defer reply.Body.Close()
	fmt.Fprintln(ts.Stdout(), reply.StatusCode, reply.Header.Get("ATP-Refusal")+reply.Header.Get("ATP-Agent"))
}
