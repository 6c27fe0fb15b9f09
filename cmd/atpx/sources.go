package main

import (
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
)

// A source is where a flag's value comes from. A greater one is stronger.
type source int

const (
	fromSetting source = iota + 1
	fromVariable
	fromCommandLine
)

// rivals lists, for a flag, those that it switches off if they come from a
// weaker source. Rivals from one source are left for the command to judge.
var rivals = map[string][]string{
	"db":          {"explorer"},
	"explorer":    {"db"},
	"rpc-url":     {"esplora"},
	"esplora":     {"rpc-url", "rpc-user", "rpc-pass", "rpc-cookie", "rpc-cert", "wallet"},
	"rpc-cookie":  {"rpc-user", "rpc-pass"},
	"rpc-pass":    {"rpc-cookie"},
	"wallet":      {"funding-key", "utxo"},
	"funding-key": {"wallet"},
	"utxo":        {"wallet"},
}

// addSettings adds the settings that nothing stronger overrules, and unsets
// the variables that lose to a rival.
func (l *commandLine) addSettings() error {
	settings, err := l.homeSettings()
	if err != nil && l.needsSettings() {
		return err
	}
	sources := l.sources(settings)
	for _, loser := range overrule(sources) {
		flag, _, _ := l.find("--" + loser)
		if err := os.Unsetenv(flag.Envs[0]); err != nil {
			return err
		}
	}
	for _, s := range settings {
		if sources[s.name] == fromSetting {
			l.flags = append(l.flags, "--"+s.name+"="+s.value)
		}
	}
	return nil
}

func (l *commandLine) homeSettings() ([]setting, error) {
	named, typed := l.typed("home")
	if !typed {
		named = os.Getenv("ATPX_HOME")
	}
	home, err := homeFolder(named)
	if err != nil {
		return nil, nil //nolint:nilerr // A service may have no home, and so no settings.
	}
	file, err := openSettings(home)
	if err != nil {
		return nil, err
	}
	return file.settings()
}

// needsSettings is false for what must work while the file has a mistake.
func (l *commandLine) needsSettings() bool {
	_, help := l.typed("help")
	command, _, _ := strings.Cut(l.command.Path(), " ")
	return !help && !slices.Contains([]string{"config", "version", "completion", "complete"}, command)
}

// typed returns the last value that the command line gives a flag.
func (l *commandLine) typed(name string) (string, bool) {
	for _, arg := range slices.Backward(l.flags) {
		if flag, value, _ := strings.Cut(arg, "="); flag == "--"+name {
			return value, true
		}
	}
	return "", false
}

// sources returns the strongest source of each flag of the command that has one.
func (l *commandLine) sources(settings []setting) map[string]source {
	sources := map[string]source{}
	for _, flag := range l.knownFlags() {
		switch value, typed := l.typed(flag.Name); {
		case typed && value == "" && flag.Target.Kind() == reflect.String: // It is switched off, and is nobody's rival.
		case typed:
			sources[flag.Name] = fromCommandLine
		case len(flag.Envs) > 0 && os.Getenv(flag.Envs[0]) != "":
			sources[flag.Name] = fromVariable
		case slices.ContainsFunc(settings, func(s setting) bool { return s.name == flag.Name }):
			sources[flag.Name] = fromSetting
		}
	}
	return sources
}

// overrule removes the flags that lose to a rival, and returns them. The
// strongest go first, since a flag that has lost overrules nothing.
func overrule(sources map[string]source) (losers []string) {
	names := slices.SortedFunc(maps.Keys(sources), func(a, b string) int { return int(sources[b] - sources[a]) })
	for _, name := range names {
		for _, rival := range rivals[name] {
			if weaker, ok := sources[rival]; ok && weaker < sources[name] {
				delete(sources, rival)
				losers = append(losers, rival)
			}
		}
	}
	return losers
}
