package main

import (
	"runtime"
	"runtime/debug"
)

// version is set by the Makefile, from git.
var version string

type versionCommand struct{}

func (versionCommand) Help() string {
	return "Example:\n\n\tatpx version --json"
}

func (versionCommand) Run(c *console) error {
	name := programVersion()
	return c.result(map[string]string{"version": name, "go": runtime.Version()}, "atpx "+name+" ("+runtime.Version()+")")
}

func programVersion() string {
	if version != "" {
		return version
	}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" && build.Main.Version != "(devel)" {
		return build.Main.Version
	}
	return "devel"
}
