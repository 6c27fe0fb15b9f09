package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/atpx-project/atpx/internal/text/userfile"
)

// An invocation is a command line as it was parsed.
type invocation struct {
	*kong.Context
}

// typed reports that a flag is on the command line, and not from a variable.
func (i invocation) typed(name string) bool {
	return slices.ContainsFunc(i.Path, func(p *kong.Path) bool { return p.Flag != nil && p.Flag.Name == name })
}

// saysHow reports a flag that bears on how the work is done, and not on what
// the document says. Those may change when a command is run again.
func saysHow(flag *kong.Flag) bool {
	return flag.Group != nil && slices.Contains([]string{"Inscribing", "Paying", "Fees", "Node", "Index"}, flag.Group.Key) ||
		slices.Contains([]string{"yes", "identity", "network", "signer", "passphrase-file", "protect"}, flag.Name)
}

// digest is equal for command lines that ask for the same document on a
// network. The order of flags does not count, and a file counts by its content.
func (i invocation) digest(c *console, network string) (string, error) {
	command := i.Selected()
	values := slices.Clone(command.Positional)
	for _, flag := range command.Flags {
		if !saysHow(flag) {
			values = append(values, flag.Value)
		}
	}
	asked := map[string]any{"command": command.Path(), "network": network}
	for _, v := range values {
		if v.Target.IsZero() {
			continue
		}
		var err error
		if asked[v.Name], err = c.meaning(v); err != nil {
			return "", err
		}
	}
	encoded, err := json.Marshal(asked)
	return fmt.Sprintf("%.16x", sha256.Sum256(encoded)), err
}

// meaning is a value with each file's name replaced by a hash of what it holds.
func (c *console) meaning(v *kong.Value) (any, error) {
	var texts []string
	switch value := v.Target.Interface().(type) {
	case string:
		texts = []string{value}
	case []string:
		texts = slices.Clone(value)
	default:
		return value, nil
	}
	if v.Name == "out" {
		return filepath.Abs(texts[0])
	}
	for i, text := range texts {
		role, path, namesFile := "", text, valueKinds[kindName(v)].path
		if kindName(v) == "ROLE=AGENT" {
			role, path, namesFile = strings.Cut(text, "=")
		}
		if !namesFile || !isFile(path) {
			continue
		}
		data, err := c.read(path)
		if err != nil {
			return nil, err
		}
		if document, err := userfile.Draft(data); err == nil {
			data = document.Message() // Signing rewrites a draft.
		}
		texts[i] = fmt.Sprintf("%s=%x", role, sha256.Sum256(data))
	}
	return texts, nil
}
