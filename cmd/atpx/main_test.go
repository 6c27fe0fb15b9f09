package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain puts this test binary on the PATH as atpx.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) != "atpx" {
		_ = os.Setenv("ATPX_HOME", os.DevNull) // The settings of whoever runs the tests stay out of them.
	}
	testscript.Main(m, map[string]func(){"atpx": main})
}

// scripts returns the settings for the transcripts in one folder of testdata.
func scripts(folder string) testscript.Params {
	return testscript.Params{
		Dir: filepath.Join("testdata", folder),
		Setup: func(env *testscript.Env) error {
			env.Setenv("ATPX_HOME", filepath.Join(env.WorkDir, "home"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "capture": capture, "await": await, "edit": edit, "mode": fileMode,
		},
	}
}

// exits runs a program and checks its exit status: exits 2 atpx ...
func exits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

func TestEveryCommandHasAnExampleAndEveryFlagAVariable(t *testing.T) {
	parser, err := newParser(new(commands))
	if err != nil {
		t.Fatal(err)
	}
	for _, command := range parser.Model.Leaves(true) {
		if !strings.Contains(command.Detail, "Example") || !strings.Contains(command.Detail, "atpx "+command.Path()) {
			t.Errorf("%s has no example", command.Path())
		}
		for _, flag := range command.Flags {
			if len(flag.Envs) == 0 || !strings.HasPrefix(flag.Envs[0], "ATPX_") {
				t.Errorf("%s --%s has the variables %q", command.Path(), flag.Name, flag.Envs)
			}
		}
	}
}

func TestUsage(t *testing.T) {
	testscript.Run(t, scripts("usage"))
}
