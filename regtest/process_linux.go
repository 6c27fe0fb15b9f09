package regtest

import (
	"os/exec"
	"syscall"
)

// tieToParent has the kernel end the child with its parent. In a group of its
// own the child misses the terminal's Ctrl-C, so the parent can stop in order.
func tieToParent(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
