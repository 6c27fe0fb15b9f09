//go:build !linux

package regtest

import "os/exec"

// tieToParent leaves the child in its parent's process group, where at least
// the terminal's signals reach it.
func tieToParent(*exec.Cmd) {}
