package main

import (
	"os"
	"os/user"
	"reflect"
	"regexp"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/atpx-project/atpx/internal/text/pasted"
)

// A valueKind says how to read the values of some flags and arguments.
type valueKind struct {
	path    bool                // it may name a file
	respell func(string) string // for what is no file
}

// valueKinds are known by a flag's placeholder, or by an argument's name.
// A value of any other kind arrives as it was typed.
var valueKinds = map[string]valueKind{
	"FILE": {path: true}, "DIR": {path: true}, "DB": {path: true}, "FILE|URL": {path: true},
	"file": {path: true}, "target": {path: true}, "credential": {path: true},

	"AGENT": agentOrKey, "KEY": agentOrKey, "agent": agentOrKey, "subject": agentOrKey, "key": agentOrKey,

	"file-or-id": {true, pasted.ID}, "attestation": {true, pasted.ID},
	"id": {respell: pasted.ID}, "TXID": {respell: pasted.ID}, "HASH": {respell: pasted.ID}, "HEX": {respell: pasted.Hex},
	"TXID:VOUT": {respell: pasted.OutPoint}, "ADDRESS": {respell: pasted.Address}, "address": {respell: pasted.Address},

	"URL": {respell: strings.TrimSpace}, "ADDR": {respell: strings.TrimSpace},
}

var agentOrKey = valueKind{true, pasted.Fingerprint}

func kindName(v *kong.Value) string {
	if v.Flag != nil {
		return v.Flag.PlaceHolder
	}
	return v.Name
}

// isFreeText reports a flag in whose value quotes and spaces may be meant.
func isFreeText(v *kong.Value) bool {
	return kindName(v) == "PASSWORD" || kindName(v) == "TEXT" || kindName(v) == "NAME=VALUE" || v.Name == "name"
}

var leadingZeros = regexp.MustCompile(`^0+(\d+)$`)

// readValue respells the value of a flag or an argument by its kind.
func readValue(v *kong.Value, text string) string {
	target := v.Target.Type()
	if target.Kind() == reflect.Pointer {
		target = target.Elem()
	}
	switch {
	case target.Kind() == reflect.Int, target.Kind() == reflect.Int64:
		return leadingZeros.ReplaceAllString(strings.TrimSpace(text), "$1") // kong would read octal.
	case kindName(v) == "ROLE=AGENT":
		if role, agent, ok := strings.Cut(text, "="); ok {
			return role + "=" + agentOrKey.read(agent)
		}
	case v.Flag != nil && v.IsSlice() && v.Tag.Sep == ',':
		parts := strings.Split(text, ",")
		for i, part := range parts {
			parts[i] = valueKinds[kindName(v)].read(strings.TrimSpace(part))
		}
		return strings.Join(parts, ",")
	}
	return valueKinds[kindName(v)].read(text)
}

// read leaves the name of a file that exists alone, whatever it looks like.
func (k valueKind) read(text string) string {
	if k.path && exists(text) {
		return text
	}
	if k.path {
		text = expandHome(text)
	}
	if k.respell != nil {
		text = k.respell(text)
	}
	return text
}

func namesFile(v *kong.Value, text string) bool {
	return valueKinds[kindName(v)].path && exists(text)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// expandHome does what a shell would have done, had the path come through one.
func expandHome(path string) string {
	first, _, _ := strings.Cut(path, "/")
	var account *user.User
	var err error
	switch name, hasTilde := strings.CutPrefix(first, "~"); {
	case first == "~", first == "$HOME", first == "${HOME}":
		if home, err := os.UserHomeDir(); err == nil {
			return home + path[len(first):]
		}
		account, err = user.Current() // A service may have no HOME.
	case hasTilde:
		account, err = user.Lookup(name)
	default:
		return path
	}
	if err != nil {
		return path
	}
	return account.HomeDir + path[len(first):]
}
