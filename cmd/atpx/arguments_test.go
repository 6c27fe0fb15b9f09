package main

import (
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

const (
	hyphenated = "-oa_0123456789abcdefghijklmnopqrstuvwxyzABA" // a fingerprint, or a password from Bitcoin Core
	gpgGroups  = "0D69 E11F 12BD BA07 7B37  26AB 4E1F 799A A4FF 2279"
	gpgHex     = "0d69e11f12bdba077b3726ab4e1f799aa4ff2279"
)

// parsed returns the values that a command would run with, by the names of its flags and arguments.
func parsed(args ...string) (map[string]any, error) {
	command, err := parse(new(commands), args)
	if err != nil {
		return nil, err
	}
	values := map[string]any{}
	for _, flag := range command.Flags() {
		values[flag.Name] = flag.Target.Interface()
		if flag.Target.Kind() == reflect.Pointer && !flag.Target.IsNil() {
			values[flag.Name] = flag.Target.Elem().Interface()
		}
	}
	for _, argument := range command.Selected().Positional {
		values[argument.Name] = argument.Target.Interface()
	}
	return values, nil
}

func TestValuesArriveAsMeant(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", "/me")
	if err := os.WriteFile("0x"+gpgHex, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	txid, address := strings.Repeat("ab", 32), "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4"
	for _, c := range []struct {
		line, name string // with | between arguments, and a variable before any ;
		want       any
	}{
		{"index|--rpc-pass|" + hyphenated, "rpc-pass", hyphenated},
		{"index|--rpc-pass|--x=y", "rpc-pass", "--x=y"},
		{"index|--rpc-pass|~/ 0x" + gpgHex, "rpc-pass", "~/ 0x" + gpgHex},
		{"index|--rpc-pass|serve", "rpc-pass", "serve"},
		{"attest|" + hyphenated + "|--from|a|--context|-1 for style", "context", "-1 for style"},
		{"attest|" + hyphenated + "|--from|a", "subject", hyphenated},
		{"attest|b|--from|a|--stake|0100", "stake", int64(100)},
		{"attest|b|--from|" + gpgGroups, "from", gpgHex},
		{"attest|0x" + gpgHex + "|--from|a", "subject", "0x" + gpgHex},
		{"attest|b|--from|a|--stake-tx|https://example.org/tx/" + txid, "stake-tx", txid},
		{"verify|" + hyphenated + "|--json", "file-or-id", hyphenated},
		{"trust|" + strings.Join(strings.Fields(gpgGroups), "|") + "|" + hyphenated, "agent", []string{gpgHex, hyphenated}},
		{"trust|--viewer|" + hyphenated, "viewer", []string{hyphenated}},
		{"revoke|a|--reason|defunct|-yo|~/out", "out", "/me/out"},
		{"receipt|--summary|s|--party|buyer=~/a|--party|seller=" + gpgGroups, "party", []string{"buyer=/me/a", "seller=" + gpgHex}},
		{"inscribe|~/a|--|--b|-", "file", []string{"/me/a", "--b", "-"}},
		{"inscribe|a|--to|bitcoin:" + address + "?label=x", "to", address},
		{"inscribe|a|--utxo|" + txid + "-1, " + txid + ":2", "utxo", []string{txid + ":1", txid + ":2"}},
		{"ATPX_WALLET=w;inscribe|a|--wallet|", "wallet", ""},
		{"backup|~/copy.db", "target", "/me/copy.db"},
		{"ATPX_HOME=~;version", "home", "/me"},
		{"ATPX_HOME=\"${HOME}/my keys\"\r;version", "home", "/me/my keys"},
		{"ATPX_JSON='true'\r;version", "json", true},
		{"ATPX_START_HEIGHT= 0123\r;index", "start-height", 123},
		{"ATPX_LOG_FORMAT=\"json\";index", "log-format", "json"},
		{"ATPX_RPC_PASS=\" pass \"\r;index", "rpc-pass", `" pass "`},
		{"ATPX_TRUSTED_PROXY=::1, 127.0.0.1;serve", "trusted-proxy", []string{"::1", "127.0.0.1"}},
	} {
		t.Run(c.line, func(t *testing.T) {
			if variable, line, ok := strings.Cut(c.line, ";"); ok {
				name, value, _ := strings.Cut(variable, "=")
				t.Setenv(name, value)
				c.line = line
			}
			if values, err := parsed(strings.Split(c.line, "|")...); !reflect.DeepEqual(values[c.name], c.want) {
				t.Errorf("%s is %#v, want %#v: %v", c.name, values[c.name], c.want, err)
			}
		})
	}
}

// eachCommand visits every command, with the shortest arguments that it accepts.
func eachCommand(t *testing.T, visit func(command *kong.Node, args []string)) {
	parser, err := newParser(new(commands))
	if err != nil {
		t.Fatal(err)
	}
	for _, command := range parser.Model.Leaves(true) {
		args := strings.Fields(command.Path())
		for _, v := range command.Values() {
			if value := "x"; v.Required {
				if v.Enum != "" {
					value = v.EnumSlice()[0]
				}
				if v.Flag != nil {
					value = "--" + v.Name + "=" + value
				}
				args = append(args, value)
			}
		}
		visit(command, args)
	}
}

func TestBlankVariablesAreUnset(t *testing.T) {
	t.Setenv("ATPX_HOME", "")
	t.Setenv("XDG_CONFIG_HOME", "")
	t.Setenv("HOME", t.TempDir())
	eachCommand(t, func(command *kong.Node, args []string) {
		want, err := parsed(args...)
		if err != nil {
			t.Fatal(err)
		}
		for _, blank := range []string{"", " \r", `""`} {
			for _, flag := range slices.Concat(command.AllFlags(false)...) {
				for _, name := range flag.Envs {
					t.Setenv(name, blank)
				}
			}
			if got, err := parsed(args...); !reflect.DeepEqual(got, want) {
				t.Errorf("%s with variables %q gives %v, want %v: %v", command.Path(), blank, got, want, err)
			}
		}
	})
}

// A flag or argument that offers a file in its help must be of a kind that reads paths.
func TestEveryPathIsReadAsOne(t *testing.T) {
	eachCommand(t, func(command *kong.Node, _ []string) {
		for _, v := range command.Values() {
			offersFile := strings.Contains(strings.ToLower(v.Help), " file") && !strings.Contains(v.Help, "trust file") && !v.IsBool()
			if offersFile && !isFreeText(v) && !strings.Contains(readValue(v, "~/x")+readValue(v, "a=~/x"), os.Getenv("HOME")+"/x") {
				t.Errorf("%s %s is missing from valueKinds", command.Path(), v.ShortSummary())
			}
		}
	})
}

func FuzzPasswordsArriveUnchanged(f *testing.F) {
	f.Add(hyphenated)
	f.Fuzz(func(t *testing.T, password string) {
		values, err := parsed("index", "--rpc-pass", strings.ToValidUTF8(password, ""))
		if err != nil && !strings.Contains(err.Error(), "needs a value") || err == nil && values["rpc-pass"] != strings.ToValidUTF8(password, "") {
			t.Errorf("%q arrives as %q: %v", password, values["rpc-pass"], err)
		}
	})
}
