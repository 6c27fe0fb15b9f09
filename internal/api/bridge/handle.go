package bridge

import (
	"regexp"
	"strings"
)

// profiles find a handle, alone or in the URL of its profile on the platform's own site.
var profiles = map[string]*regexp.Regexp{
	"twitter":  profile(`(?:mobile\.)?(?:twitter|x)\.com`, `@?(\w+)`),
	"github":   profile(`github\.com`, `@?([\w-]+)`),
	"moltbook": profile(`moltbook\.com`, `(?:u/|@)?([\w.-]+)`),
}

func profile(site, name string) *regexp.Regexp {
	return regexp.MustCompile(`^(?:(?:https?://)?(?:www\.)?` + site + `/)?` + name + `/?$`)
}

// handle spells a name on a platform in one way. On a platform that is not known, letter case may matter.
func handle(platform, name string) string {
	if platform = strings.ToLower(platform); platform == "x" {
		platform = "twitter"
	}
	if known := profiles[platform]; known != nil {
		if match := known.FindStringSubmatch(strings.Map(lowerASCII, name)); match != nil {
			name = match[1]
		}
	}
	return platform + "\x00" + strings.TrimPrefix(name, "@")
}

// lowerASCII leaves alone the Kelvin sign, which unicode.ToLower would turn into another's "k".
func lowerASCII(r rune) rune {
	if 'A' <= r && r <= 'Z' {
		return r - 'A' + 'a'
	}
	return r
}

// VouchedHandle returns the [Listing] target that an attestation vouches for,
// if its context is "username:PLATFORM:NAME".
func VouchedHandle(context string) (target string, ok bool) {
	rest, ok := strings.CutPrefix(context, "username:")
	platform, name, _ := strings.Cut(rest, ":")
	if !ok || name == "" || len(name) > maxValue {
		return "", false
	}
	return handle(platform, name), true
}
