package main

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/atpx-project/atpx/verify/keys"
)

// A commandLine is the arguments on their way to kong, which takes any word
// that starts with a hyphen for a flag. One generated password or base64url
// fingerprint in 64 starts with one.
type commandLine struct {
	command      *kong.Node
	flags, words []string // words are the command's own arguments
}

// readCommandLine returns the arguments for kong with each value read by
// [readValue], and does the same to the variables of the command's flags. The
// settings that apply come as further flags.
func readCommandLine(root *kong.Node, args []string) ([]string, error) {
	line := commandLine{command: root}
	for args = joinGroups(args); len(args) > 0; {
		var err error
		if args, err = line.take(args[0], args[1:]); err != nil {
			return nil, err
		}
	}
	if _, help := line.typed("help"); !help && len(line.words) == 0 {
		line.enter(line.command.DefaultCmd)
	}
	for _, flag := range line.knownFlags() {
		if err := readVariables(flag); err != nil {
			return nil, err
		}
	}
	if err := line.addSettings(); err != nil {
		return nil, err
	}
	if len(line.words) == 0 {
		return line.flags, nil
	}
	for i, word := range line.words {
		if places := line.command.Positional; len(places) > 0 {
			line.words[i] = readValue(places[min(i, len(places)-1)], word)
		}
	}
	return slices.Concat(line.flags, []string{"--"}, line.words), nil
}

// take sorts one argument, with any that belong to it, and returns the rest.
func (l *commandLine) take(arg string, rest []string) ([]string, error) {
	if i := slices.IndexFunc(l.command.Children, func(child *kong.Node) bool { return child.Name == arg }); i >= 0 {
		l.enter(l.command.Children[i])
		return rest, nil
	}
	if arg == "--" {
		l.words = append(l.words, rest...)
		return nil, nil
	}
	if _, err := keys.ParseFingerprint(arg); err == nil || arg == "-" || !strings.HasPrefix(arg, "-") {
		l.words = append(l.words, arg)
		return rest, nil
	}
	if !l.isFlag(arg) {
		l.enter(l.command.DefaultCmd)
	}
	flag, value, hasValue := l.find(arg)
	switch {
	case l.command.Path() == "config set" && len(l.words) == 1 && !l.isFlag(arg):
		l.words = append(l.words, arg)
		return rest, nil
	case flag == nil || flag.IsBool() && strings.HasPrefix(arg, "--"):
		l.flags = append(l.flags, arg)
		return rest, nil
	case flag.IsBool(): // a short one, which others may follow as in -yo
		if hasValue {
			rest = slices.Concat([]string{"-" + value}, rest)
		}
		l.flags = append(l.flags, "--"+flag.Name)
		return rest, nil
	case !hasValue && (len(rest) == 0 || l.isFlag(rest[0])):
		return nil, fmt.Errorf("--%s needs a value; to give one that is also a flag, write --%[1]s=VALUE", flag.Name)
	case !hasValue:
		value, rest = rest[0], rest[1:]
	}
	l.flags = append(l.flags, "--"+flag.Name+"="+readValue(flag.Value, value))
	return rest, nil
}

// enter goes on to a subcommand, unless it is nil. Only then are its flags and settings known.
func (l *commandLine) enter(child *kong.Node) {
	if child != nil {
		l.command, l.flags = child, append(l.flags, child.Name)
	}
}

func (l *commandLine) knownFlags() []*kong.Flag {
	return slices.Concat(l.command.AllFlags(false)...)
}

// find returns the flag that an argument names, if any, and what is attached to it.
func (l *commandLine) find(arg string) (flag *kong.Flag, attached string, ok bool) {
	name, value, hasValue := strings.Cut(arg, "=")
	for _, flag := range l.knownFlags() {
		if name == "--"+flag.Name {
			return flag, value, hasValue
		}
		if tail, ok := strings.CutPrefix(arg, "-"+string(flag.Short)); ok && flag.Short != 0 {
			return flag, tail, tail != ""
		}
	}
	return nil, "", false
}

// isFlag tells a forgotten value from one that merely starts with a hyphen.
func (l *commandLine) isFlag(arg string) bool {
	flag, _, attached := l.find(arg)
	return flag != nil && (strings.HasPrefix(arg, "--") || !attached)
}

const fingerprintGroups = 10

var groupedFingerprint = regexp.MustCompile(`^([0-9A-F]{4} ){9}[0-9A-F]{4}$`)

// joinGroups makes one argument of a GnuPG fingerprint that was pasted without quotes.
func joinGroups(args []string) []string {
	for i := 0; i+fingerprintGroups <= len(args); i++ {
		if joined := strings.Join(args[i:i+fingerprintGroups], " "); groupedFingerprint.MatchString(joined) {
			args = slices.Concat(args[:i], []string{joined}, args[i+fingerprintGroups:])
		}
	}
	return args
}

// readVariables undoes what unit files, Compose files and Windows editors do
// to a flag's variables. A blank one is unset.
func readVariables(flag *kong.Flag) error {
	for _, name := range flag.Envs {
		text := os.Getenv(name)
		value := unquote(strings.TrimSpace(text))
		var err error
		switch {
		case strings.TrimSpace(value) == "":
			err = os.Unsetenv(name)
		case isFreeText(flag.Value):
			err = os.Setenv(name, strings.TrimRight(text, "\r\n"))
		case !namesFile(flag.Value, text):
			err = os.Setenv(name, readValue(flag.Value, value))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func unquote(text string) string {
	for _, quote := range []string{`"`, `'`} {
		if len(text) >= 2 && strings.HasPrefix(text, quote) && strings.HasSuffix(text, quote) {
			return text[1 : len(text)-1]
		}
	}
	return text
}
