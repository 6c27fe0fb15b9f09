package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
)

// maxInput has room for the largest block, spelled as hex in UTF-16.
const maxInput = 20 << 20

// console is a command's way to its user: input, output and the home folder.
type console struct {
	stdin          *bufio.Reader
	stdout, stderr io.Writer
	json           bool
	home           string
	piped          map[string][]byte // what was read from standard input and pipes
}

func newConsole(asJSON bool, home string) *console {
	return &console{stdin: bufio.NewReader(os.Stdin), stdout: os.Stdout, stderr: os.Stderr, json: asJSON, home: home}
}

// homeFolder is the folder that --home names, or the default one.
func homeFolder(named string) (string, error) {
	if named == "" {
		config, err := os.UserConfigDir()
		if err != nil {
			return "", fmt.Errorf("%w; name a folder with --home or ATPX_HOME", err)
		}
		named = filepath.Join(config, "atpx")
	}
	return filepath.Abs(named)
}

// homePath names a file or folder in the home folder, which it creates.
func (c *console) homePath(name string) (string, error) {
	home, err := homeFolder(c.home)
	if err != nil {
		return "", err
	}
	return filepath.Join(home, name), os.MkdirAll(home, 0o700)
}

// read returns the bytes of a file, or of standard input for "-". A pipe can
// be read only once, so its bytes are kept for the next call.
func (c *console) read(path string) ([]byte, error) {
	if data, ok := c.piped[path]; ok {
		return slices.Clone(data), nil
	}
	data, err := c.readAnew(path)
	if info, statErr := os.Stat(path); err == nil && (path == "-" || statErr == nil && !info.Mode().IsRegular()) {
		if c.piped == nil {
			c.piped = map[string][]byte{}
		}
		c.piped[path] = slices.Clone(data)
	}
	return data, err
}

// readAnew is read for a passphrase, which must never be another input over again.
func (c *console) readAnew(path string) ([]byte, error) {
	var source io.Reader = c.stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		source = file
	}
	data, err := io.ReadAll(io.LimitReader(source, maxInput+1))
	if len(data) > maxInput {
		return nil, fmt.Errorf("%s is over %d MiB, more than any file that atpx reads", path, maxInput>>20)
	}
	return data, err
}

// readDocument reads a signed document. If the file holds something else, the
// error wraps an *atp.Error.
func (c *console) readDocument(path string) (*atp.Document, error) {
	return c.readWith(path, userfile.Document)
}

// readDraft is readDocument for one that may still lack signatures.
func (c *console) readDraft(path string) (*atp.Document, error) {
	return c.readWith(path, userfile.Draft)
}

func (c *console) readWith(path string, decode func([]byte) (*atp.Document, error)) (*atp.Document, error) {
	data, err := c.read(path)
	if err != nil {
		return nil, err
	}
	document, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return document, nil
}

// result prints value with --json, and otherwise the lines.
func (c *console) result(value any, lines ...string) error {
	if c.json {
		return c.printJSON(value)
	}
	return printLines(c.stdout, lines)
}

// say prints a line of progress or advice to standard error.
func (c *console) say(format string, args ...any) {
	fmt.Fprintln(c.stderr, printable.Line(fmt.Sprintf(format, args...)))
}

// confirm asks a question, and fails unless the answer is yes.
func (c *console) confirm(ctx context.Context, question string) error {
	fmt.Fprintf(c.stderr, "%s [y/N] ", printable.Line(question))
	answers := make(chan string, 1)
	go func() {
		answer, _ := c.stdin.ReadString('\n') // The end of input is a no.
		answers <- strings.ToLower(strings.TrimSpace(answer))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-ctx.Done():
	}
	return errors.New("not confirmed, so nothing was done; answer y, or pass --yes")
}

// printJSON also escapes the characters that JSON allows but terminals obey or hide.
func (c *console) printJSON(value any) error {
	encoded, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	var text strings.Builder
	for _, r := range string(encoded) {
		if r != '\n' && printable.Unsafe(r) {
			for _, unit := range utf16.AppendRune(nil, r) {
				fmt.Fprintf(&text, `\u%04x`, unit)
			}
		} else {
			text.WriteRune(r)
		}
	}
	_, err = fmt.Fprintln(c.stdout, text.String())
	return err
}

// printLines keeps each line one line, whatever inscribed text it holds.
func printLines(to io.Writer, lines []string) error {
	for _, line := range lines {
		if _, err := fmt.Fprintln(to, printable.Line(line)); err != nil {
			return err
		}
	}
	return nil
}
