package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/internal/text/userfile"
)

// A settingsFile has lines of NAME = VALUE. Changes keep its comments and its order.
type settingsFile struct {
	path  string
	lines []string
}

// openSettings returns an empty file if the home has none.
func openSettings(home string) (*settingsFile, error) {
	file := &settingsFile{path: filepath.Join(home, "config")}
	if !isFile(file.path) {
		return file, nil
	}
	data, err := os.ReadFile(file.path)
	if err != nil {
		return nil, err
	}
	if file.lines, err = userfile.Lines(data); err != nil {
		return nil, fmt.Errorf("%s: %w", file.path, err)
	}
	return file, nil
}

// settings returns those that are sound, and an error for each line that is not.
func (f *settingsFile) settings() (settings []setting, mistakes error) {
	seen := map[string]int{}
	for i, line := range f.lines {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		s, err := f.read(line)
		if err == nil && seen[s.name] > 0 && !flagsByName()[s.name].IsSlice() {
			err = fmt.Errorf("%s is set in line %d too; remove one", s.name, seen[s.name])
		}
		if err != nil {
			mistakes = errors.Join(mistakes, fmt.Errorf("%s, line %d: %w", f.path, i+1, err))
			continue
		}
		settings, seen[s.name] = append(settings, s), i+1
	}
	return settings, mistakes
}

func (f *settingsFile) read(line string) (setting, error) {
	name, value, ok := splitSetting(line)
	if !ok {
		return setting{}, errors.New("write NAME = VALUE, or start a comment with #")
	}
	return newSetting(name, value, filepath.Dir(f.path))
}

// settingLine has a value in quotes, or one that ends before a space and a #.
var settingLine = regexp.MustCompile(`^([^=]*)=\s*(?:"(.*?)"|'(.*?)'|([^"'\s].*?)??)(?:\s+#.*|\s*)$`)

func splitSetting(line string) (name, value string, ok bool) {
	match := settingLine.FindStringSubmatch(strings.TrimSpace(line))
	if match == nil {
		return "", "", false
	}
	return settingName(match[1]), match[2] + match[3] + match[4], true
}

// line quotes the value only if it would otherwise be read back as another.
func (s setting) line() (string, error) {
	for _, quote := range []string{"", `"`, `'`} {
		line := s.name + " = " + quote + s.value + quote
		if _, value, ok := splitSetting(line); ok && value == s.value && !strings.ContainsAny(value, "\r\n") {
			return line, nil
		}
	}
	return "", fmt.Errorf("%s: a line of the file cannot hold this value; use the flag's variable", s.name)
}

// replace puts new lines, or none, in the place of a setting. It reports whether there was one.
func (f *settingsFile) replace(name string, with ...string) bool {
	sets := func(line string) bool {
		found, _, _ := strings.Cut(line, "=")
		return settingName(found) == name
	}
	first := slices.IndexFunc(f.lines, sets)
	if first < 0 {
		f.lines = append(f.lines, with...)
		return false
	}
	f.lines = slices.Insert(slices.DeleteFunc(f.lines, sets), first, with...)
	return true
}

// editSettings changes a home's file under a lock, so that no change is lost to another.
func editSettings(ctx context.Context, home string, change func(*settingsFile) error) error {
	if err := userfile.MakeFolder(home); err != nil {
		return err
	}
	unlock, err := userfile.Lock(ctx, filepath.Join(home, ".config.lock"), func() {})
	if err != nil {
		return err
	}
	defer unlock()
	file, err := openSettings(home)
	if err != nil {
		return err
	}
	if err := change(file); err != nil {
		return err
	}
	if target, err := filepath.EvalSymlinks(file.path); err == nil {
		file.path = target // A link into someone's dotfiles stays a link.
	}
	return userfile.Replace(file.path, []byte(strings.Join(file.lines, "\n")+"\n"), 0o600)
}

// writeSettings checks settings and adds them to a home, which it creates.
// Paths are relative to the working folder.
func writeSettings(ctx context.Context, home string, settings ...setting) error {
	here, err := os.Getwd()
	if err != nil {
		return err
	}
	return editSettings(ctx, home, func(file *settingsFile) error {
		for _, given := range settings {
			s, err := newSetting(given.name, given.value, here)
			if err != nil {
				return err
			}
			// The secret itself, given by mistake, would be kept and shown as a path.
			if (s.name == "funding-key" || s.name == "passphrase-file") && !isFile(s.value) {
				return fmt.Errorf("%s: there is no such file; name the file, and not what it holds", s.name)
			}
			line, err := s.line()
			if err != nil {
				return err
			}
			file.replace(s.name, line)
		}
		return nil
	})
}
