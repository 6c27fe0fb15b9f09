package main

import (
	"context"
	"os"
	"slices"
	"strings"
)

type configCommand struct {
	Set   configSetCommand   `cmd:"" help:"Give a flag a standing value."`
	Unset configUnsetCommand `cmd:"" help:"Remove a setting."`
	List  configListCommand  `cmd:"" help:"Show the settings, without their secrets."`
}

func (configCommand) Help() string {
	return "Settings are in the file config in the home, which you may also edit. A flag wins over its variable, and that over the setting.\n\n" +
		"Example:\n\n\tatpx config set explorer http://127.0.0.1:8336"
}

type configSetCommand struct {
	Name  string `arg:"" help:"A flag's name, such as esplora."`
	Value string `arg:"" help:"Its value; true or false for a flag that takes none."`
}

func (configSetCommand) Help() string {
	return "These can be set: " + strings.Join(slices.Sorted(slices.Values(settable)), ", ") + ".\n\n" +
		"Example:\n\n\tatpx config set fee-rate 2"
}

func (cmd configSetCommand) Run(ctx context.Context, c *console) error {
	home, err := homeFolder(c.home)
	if err != nil {
		return err
	}
	name := settingName(cmd.Name)
	if err := writeSettings(ctx, home, setting{name, cmd.Value}); err != nil {
		return err
	}
	return c.reportSettingsChange(home)
}

type configUnsetCommand struct {
	Name string `arg:"" help:"The setting's name."`
}

func (configUnsetCommand) Help() string {
	return "Example:\n\n\tatpx config unset fee-rate"
}

func (cmd configUnsetCommand) Run(ctx context.Context, c *console) error {
	home, err := homeFolder(c.home)
	if err != nil {
		return err
	}
	name := settingName(cmd.Name)
	err = editSettings(ctx, home, func(file *settingsFile) error {
		if file.replace(name) { // even a name that is a mistake
			return nil
		}
		_, err := settingFlag(name)
		return err
	})
	if err != nil {
		return err
	}
	return c.reportSettingsChange(home)
}

// reportSettingsChange only warns of mistakes in other lines, since the change was made.
func (c *console) reportSettingsChange(home string) error {
	file, err := openSettings(home)
	if err != nil {
		return err
	}
	settings, mistakes := file.settings()
	if mistakes != nil {
		for line := range strings.SplitSeq(mistakes.Error(), "\n") {
			c.say("Warning: %s", line)
		}
	}
	c.sayOverruled(settings)
	return c.result(shownSettings(settings))
}

// sayOverruled tells why a setting may not have the effect that is expected.
func (c *console) sayOverruled(settings []setting) {
	for i, s := range settings {
		if variable := flagsByName()[s.name].Envs[0]; os.Getenv(variable) != "" {
			c.say("%s is set, and wins over the setting %s.", variable, s.name)
		}
		for _, other := range settings[:i] {
			if slices.Contains(rivals[s.name], other.name) && slices.Contains(rivals[other.name], s.name) {
				c.say("Both %s and %s are set, and a command uses only one; atpx config unset %[1]s leaves %[2]s.", other.name, s.name)
			}
		}
	}
}

// shownSettings is the JSON of settings. Commas part the values of one that is repeated.
func shownSettings(settings []setting) map[string]string {
	shown := map[string]string{}
	for _, s := range settings {
		if shown[s.name] != "" {
			shown[s.name] += ","
		}
		shown[s.name] += s.shown()
	}
	return shown
}

type configListCommand struct{}

func (configListCommand) Help() string {
	return "Example:\n\n\tatpx config list"
}

func (configListCommand) Run(c *console) error {
	home, err := homeFolder(c.home)
	if err != nil {
		return err
	}
	file, err := openSettings(home)
	if err != nil {
		return err
	}
	settings, err := file.settings()
	if err != nil {
		return err
	}
	var lines []string
	for _, s := range settings {
		lines = append(lines, s.name+" = "+s.shown())
	}
	c.say("Settings in %s: %d.", file.path, len(settings))
	c.sayOverruled(settings)
	return c.result(shownSettings(settings), lines...)
}
