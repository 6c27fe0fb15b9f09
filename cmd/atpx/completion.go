package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// Each script asks atpx itself, so it never goes out of date, and falls back on file names.
var completionScripts = map[string]string{
	"bash": `_atpx() { mapfile -t COMPREPLY < <(atpx complete -- "${COMP_WORDS[@]:1:COMP_CWORD}"); }
complete -o default -F _atpx atpx`,
	"zsh": `_atpx() { local -a found; found=(${(f)"$(atpx complete -- "${(@)words[2,CURRENT]}")"}); compadd -a found || _files }
compdef _atpx atpx`,
	"fish": `complete -c atpx -a '(atpx complete -- (commandline -opc)[2..] (commandline -ct | string collect -a))'`,
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (completionCommand) Help() string {
	return "Example, for ~/.bashrc:\n\n\tsource <(atpx completion bash)"
}

func (cmd completionCommand) Run(c *console) error {
	_, err := fmt.Fprintln(c.stdout, completionScripts[cmd.Shell])
	return err
}

// completeCommand prints what the last of the words on a command line may become.
type completeCommand struct {
	Words []string `arg:""`
}

func (cmd completeCommand) Run(c *console, parsed *kong.Context) error {
	before, last := cmd.Words[:len(cmd.Words)-1], cmd.Words[len(cmd.Words)-1]
	candidates := slices.DeleteFunc(candidatesAfter(parsed.Model.Node, before, strings.HasPrefix(last, "-")), func(candidate string) bool {
		return candidate == "" || !strings.HasPrefix(candidate, last)
	})
	return printLines(c.stdout, candidates)
}

func candidatesAfter(command *kong.Node, words []string, wantFlags bool) (candidates []string) {
	for _, word := range words {
		if i := slices.IndexFunc(command.Children, func(child *kong.Node) bool { return child.Name == word }); i >= 0 {
			command = command.Children[i]
		}
	}
	for _, flag := range slices.Concat(command.AllFlags(true)...) {
		if len(words) > 0 && words[len(words)-1] == "--"+flag.Name && !flag.IsBool() {
			return flag.EnumSlice()
		}
		if wantFlags {
			candidates = append(candidates, "--"+flag.Name)
		}
	}
	for _, child := range command.Children {
		if !child.Hidden {
			candidates = append(candidates, child.Name)
		}
	}
	for _, argument := range command.Positional {
		candidates = append(candidates, argument.EnumSlice()...)
	}
	return candidates
}
