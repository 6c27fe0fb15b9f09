package regtest

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"regexp"
	"runtime"
	"time"
)

const startTimeout = time.Minute

var listening = regexp.MustCompile(`RPC server listening on (127\.0\.0\.1:\d+)\s`)

// process is a child btcd.
type process struct {
	cancel context.CancelFunc
	log    startLog
	ended  chan struct{}
	err    error // Set before ended is closed.
}

func launch(program string, args []string) *process {
	ctx, cancel := context.WithCancel(context.Background())
	p := &process{cancel: cancel, log: startLog{address: make(chan string, 1)}, ended: make(chan struct{})}
	command := exec.CommandContext(ctx, program, args...)
	command.Stdout, command.Stderr = &p.log, &p.log
	command.WaitDelay = time.Second
	tieToParent(command)
	go func() {
		// Linux ties the child to the thread that starts it, which must outlive it.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		p.err = command.Run()
		close(p.ended)
	}()
	return p
}

// rpcAddress waits until btcd says where it listens.
func (p *process) rpcAddress(ctx context.Context) (string, error) {
	select {
	case address := <-p.log.address:
		return address, nil
	case <-p.ended:
		output := bytes.TrimSpace(p.log.text)
		if p.err == nil {
			return "", fmt.Errorf("it ended at once: %s", output)
		}
		return "", fmt.Errorf("%w: %s", p.err, output)
	case <-time.After(startTimeout):
		return "", fmt.Errorf("it opened no RPC port within %v", startTimeout)
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

// kill does not ask politely, since btcd keeps nothing of a regtest chain.
func (p *process) kill() {
	p.cancel()
	<-p.ended
}

// startLog keeps btcd's output up to the line that names its RPC address.
type startLog struct {
	text    []byte
	address chan string
	found   bool
}

func (l *startLog) Write(data []byte) (int, error) {
	if !l.found {
		l.text = append(l.text, data...)
		if match := listening.FindSubmatch(l.text); match != nil {
			l.found = true
			l.address <- string(match[1])
		}
	}
	return len(data), nil
}
