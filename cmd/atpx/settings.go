package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/alecthomas/kong"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
)

// A setting is a standing value for a flag, in every command that has that flag.
type setting struct{ name, value string }

// settable are the flags that may be settings. The others give consent, or
// describe one document or one run, and would do harm once forgotten.
var settable = []string{
	"esplora", "rpc-url", "rpc-user", "rpc-pass", "rpc-cookie", "rpc-cert", "proxy", "poll", "start-height",
	"explorer", "db", "network", "trust", "fetch", "viewer", "top", "require-current", "require-positive",
	"from", "atp", "encoding", "passphrase-file", "protect",
	"fee-rate", "max-fee", "postage", "wallet", "funding-key", "to", "wait",
	"listen", "no-index", "crawl", "rate-limit", "trusted-proxy", "log-format", "log-level", "data-dir", "json",
}

// flagsByName has one flag of each name. Settable ones mean the same in all commands.
var flagsByName = sync.OnceValue(func() map[string]*kong.Flag {
	parser, err := newParser(new(commands))
	if err != nil {
		panic(err) // The program has parsed its command line with the same model.
	}
	flags := map[string]*kong.Flag{}
	for _, command := range parser.Model.Leaves(true) {
		for _, flag := range slices.Concat(command.AllFlags(false)...) {
			flags[flag.Name] = flag
		}
	}
	return flags
})

// settingName also takes a name as its flag or its variable is spelled.
func settingName(text string) string {
	name := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(text)), "_", "-")
	return strings.TrimPrefix(strings.TrimPrefix(name, "--"), "atpx-")
}

var plainName = regexp.MustCompile(`^[a-z -]{1,24}$`)

func settingFlag(name string) (*kong.Flag, error) {
	flag := flagsByName()[name]
	switch {
	case flag == nil && !plainName.MatchString(name): // It may be a secret in the wrong place.
		return nil, errors.New("that is not the name of a setting; atpx config set --help lists them")
	case flag == nil:
		return nil, fmt.Errorf("there is no setting %q; atpx config set --help lists them", name)
	case !slices.Contains(settable, name):
		return nil, fmt.Errorf("%s cannot be a setting; pass --%[1]s each time that you mean it", name)
	}
	return flag, nil
}

// newSetting checks a value, and makes a path in it independent of the folder that it is relative to.
func newSetting(name, value, folder string) (setting, error) {
	flag, err := settingFlag(name)
	if err != nil {
		return setting{}, err
	}
	if !isFreeText(flag.Value) {
		value = readValue(flag.Value, anchor(flag, strings.TrimSpace(value), folder))
	}
	if err := checkSetting(flag, value); err != nil {
		return setting{}, fmt.Errorf("%s: %w", name, err)
	}
	return setting{name, value}, nil
}

func anchor(flag *kong.Flag, value, folder string) string {
	kind := valueKinds[flag.PlaceHolder]
	path := filepath.Join(folder, value)
	switch {
	case !kind.path, value == "", value == "-", filepath.IsAbs(expandHome(value)):
	case flag.PlaceHolder == "DB" && !store.IsFile(value):
	case kind.respell == nil || isFile(path): // An agent's name is a path only if there is such a file.
		return path
	}
	return value
}

// checkSetting never quotes a value that may be secret.
func checkSetting(flag *kong.Flag, value string) (err error) {
	switch {
	case value == "" && flag.Name != "wallet": // Core's default wallet has no name.
		return errors.New("the value is missing; to have none, run atpx config unset " + flag.Name)
	case !utf8.ValidString(value):
		return errors.New("the value is not UTF-8; save the file as UTF-8")
	case flag.Enum != "" && !flag.EnumMap()[value]:
		return fmt.Errorf("%.40q is not one of %s", value, strings.Trim(flag.Enum, ","))
	}
	parsed := reflect.New(flag.Target.Type()).Elem()
	if err := flag.Parse(kong.ScanFromTokens(kong.Token{Type: kong.FlagValueToken, Value: value}), parsed); err != nil {
		return errors.Unwrap(err) // without the flag's name
	}
	switch flag.Name {
	case "max-fee", "postage", "poll", "start-height", "top", "rate-limit":
		if strings.HasPrefix(value, "-") {
			err = errors.New("it cannot be negative")
		}
	case "fee-rate":
		_, err = inscription.ParseFeeRate(value)
	case "network":
		err = new(directory.Directory).SetNetwork(value)
	case "explorer":
		_, err = api.NewClient(value)
	case "rpc-url":
		_, err = node.New(node.Config{URL: value, Proxy: "none"})
	case "rpc-cookie":
		_, err = node.New(node.Config{URL: "localhost", CookieFile: value, Proxy: "none"})
	case "esplora":
		_, err = node.NewEsplora(node.Config{URL: value, Proxy: "none"})
	case "proxy":
		_, err = node.New(node.Config{URL: "localhost", Proxy: value})
	}
	return err
}

const hidden = "(hidden)"

var (
	urlLogin = regexp.MustCompile(`^(\w+://)?.*@`)
	urlQuery = regexp.MustCompile(`\?.*`)
	urlToken = regexp.MustCompile(`\b/[^/?]{16,}`) // long enough to be an API key
)

// shown is the value with no secret in it.
func (s setting) shown() string {
	kind := flagsByName()[s.name].PlaceHolder
	isServer := kind == "DB" && !store.IsFile(s.value)
	switch {
	case kind == "URL", isServer && strings.HasPrefix(s.value, "postgres"):
		address := urlLogin.ReplaceAllString(s.value, "${1}"+hidden+"@")
		return urlToken.ReplaceAllString(urlQuery.ReplaceAllString(address, "?"+hidden), "/"+hidden)
	case kind == "PASSWORD", isServer:
		return hidden
	}
	return s.value
}
