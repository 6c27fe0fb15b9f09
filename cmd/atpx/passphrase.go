package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"

	"golang.org/x/term"

	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
)

// passphraseFlag says where passphrases come from: a file, or else the terminal.
type passphraseFlag struct {
	PassphraseFile string `placeholder:"FILE" help:"Read the passphrase from a file instead of asking. New keys are put under it."`
}

// protectFlag is for commands that store keys.
type protectFlag struct {
	Protect bool `help:"Ask for a passphrase, and put new keys under it."`
}

// passphrases gets the passphrases of one command.
type passphrases struct {
	ctx        context.Context
	fromFile   func() (string, error) // nil without a file
	unattended bool                   // The terminal, if there is one, is another program's.
}

func (f passphraseFlag) passphrases(ctx context.Context, c *console) passphrases {
	p := passphrases{ctx: ctx}
	if f.PassphraseFile != "" {
		p.fromFile = sync.OnceValues(func() (string, error) { return c.readPassphrase(f.PassphraseFile) })
	}
	return p
}

// ask is a keystore.Passphrase.
func (p passphrases) ask(of string) (string, error) {
	if p.fromFile != nil {
		return p.fromFile()
	}
	return p.prompt("Passphrase of " + of)
}

// choose gets a new passphrase, which a person must type twice.
func (p passphrases) choose() (string, error) {
	if p.fromFile != nil {
		return p.fromFile()
	}
	first, err := p.prompt("New passphrase")
	if err != nil {
		return "", err
	}
	second, err := p.prompt("Once more")
	if err == nil && first != second {
		err = errors.New("the two passphrases differ, so nothing was done")
	}
	return first, err
}

// protect puts keys under one new passphrase, if the flags call for that.
func (f protectFlag) protect(p passphrases, fresh ...*keystore.Key) error {
	choose := sync.OnceValues(p.choose)
	for _, key := range fresh {
		if key.Protected() || !f.Protect && p.fromFile == nil {
			continue
		}
		passphrase, err := choose()
		if err != nil {
			return err
		}
		if err := key.Protect(passphrase); err != nil {
			return err
		}
	}
	return nil
}

func (c *console) readPassphrase(path string) (string, error) {
	if !isFile(path) {
		return "", errors.New("--passphrase-file names no file; it takes a file that holds the passphrase")
	}
	data, err := c.readAnew(path)
	if err != nil {
		return "", err
	}
	text, err := userfile.Text(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	if len(text) == 0 || strings.ContainsAny(string(text), "\r\n") {
		return "", fmt.Errorf("%s must hold the passphrase on one line", path)
	}
	return string(text), nil
}

var errNoTerminal = errors.New("a passphrase is needed and there is no terminal to ask at; pass --passphrase-file")

// prompt reads a line without showing it. It uses the terminal itself, since
// standard input may be carrying a key.
func (p passphrases) prompt(question string) (string, error) {
	if p.unattended {
		return "", errNoTerminal
	}
	terminal, screen := os.Stdin, os.Stderr
	if isTerminal(terminal) || isTerminal(screen) {
		if tty, err := os.OpenFile("/dev/tty", os.O_RDWR, 0); err == nil {
			defer tty.Close()
			terminal, screen = tty, tty
		}
	}
	descriptor := int(terminal.Fd())
	state, err := term.GetState(descriptor)
	if err != nil {
		return "", errNoTerminal
	}
	defer fmt.Fprintln(screen)
	fmt.Fprintf(screen, "%s: ", printable.Line(question))

	lines := make(chan string, 1)
	go func() {
		line, _ := term.ReadPassword(descriptor) // A failure reads as no passphrase.
		lines <- strings.TrimSpace(string(line)) // as a file's is trimmed
	}()
	select {
	case <-p.ctx.Done():
		return "", errors.Join(p.ctx.Err(), term.Restore(descriptor, state))
	case line := <-lines:
		if line == "" {
			return "", errors.New("no passphrase was given")
		}
		return line, nil
	}
}

func isTerminal(file *os.File) bool {
	return term.IsTerminal(int(file.Fd()))
}
