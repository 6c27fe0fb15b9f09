package main

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// TestReleaseIsHonoured builds the released atpx from the history. What that
// stores must open here and give the same answers, and all that it offers must still be offered.
func TestReleaseIsHonoured(t *testing.T) {
	released := buildRelease(t)
	t.Run("commands and flags", func(t *testing.T) { compareHelp(t, released) })
	t.Run("index", func(t *testing.T) { compareIndexes(t, released) })
	t.Run("files", func(t *testing.T) {
		params := chainScripts(t, "release", (*scriptChain).fundKey, func(_ *scriptChain, env *testscript.Env) error {
			env.Setenv("RELEASED", released)
			return nil
		})
		params.Cmds["same"] = sameCommand(released)
		testscript.Run(t, params)
	})
}

// buildRelease returns the program's path. It has btcd beside it, for its demo.
func buildRelease(t *testing.T) string {
	commit := strings.TrimSpace(string(testenv.File(t, "../../.ci/release")))
	if exec.Command("git", "cat-file", "-e", commit).Run() != nil {
		testenv.Missing(t, "the git history")
	}
	folder := t.TempDir()
	const build = `git -C ../.. archive "$0" | tar -xC "$1" && cd "$1" && go build -trimpath -buildvcs=false ./cmd/atpx && ln -s "$2" btcd`
	launch(t, "sh", "-c", build, commit, folder, testenv.Btcd(t)).succeed()
	return filepath.Join(folder, "atpx")
}

// offeredInHelp is a flag with its short form, or a variable.
var offeredInHelp = regexp.MustCompile(`(?m)^ +(-\w, )?--[\w-]+|\$ATPX_\w+`)

func compareHelp(t *testing.T, released string, command ...string) {
	args := append(slices.Clone(command), "--help")
	then, now := launch(t, released, args...).succeed(), launch(t, "atpx", args...).succeed()
	_, then, hasFlags := strings.Cut(then, "\nFlags:")
	if !hasFlags {
		t.Fatalf("the help of %s lists no flags", command)
	}
	offered := offeredInHelp.FindAllString(now, -1)
	for _, item := range offeredInHelp.FindAllString(then, -1) {
		if !slices.ContainsFunc(offered, func(s string) bool { return strings.HasSuffix(" "+s, " "+strings.TrimSpace(item)) }) {
			t.Errorf("%s has lost %s", command, item)
		}
	}
	_, list, _ := strings.Cut(then, "\nCommands:")
	for _, child := range regexp.MustCompile(`(?m)^  (\w+(?: \w+)?)  `).FindAllStringSubmatch(list, -1) {
		compareHelp(t, released, strings.Fields(child[1])...)
	}
}

// compareIndexes uses the demo's, which has every kind of document, stakes and credentials.
func compareIndexes(t *testing.T, released string) {
	demo := launch(t, released, "demo", "--listen", "127.0.0.1:0", "--data-dir", t.TempDir(), "--json")
	trustFile := demo.await(`"trust": "(.*)"`)
	demo.signal(syscall.SIGTERM)

	storetest.EachEngine(t, func(t *testing.T, database string) {
		launch(t, released, "backup", "--db", filepath.Join(filepath.Dir(trustFile), "index.db"), database).succeed()
		serve := []string{"serve", "--no-index", "--listen", "127.0.0.1:0", "--rate-limit", "0", "--db", database, "--trust", trustFile}
		server := launch(t, released, serve...)
		description, replies := fetch(server, "/openapi.json"), map[string]any{}
		for _, path := range everyPath(server) {
			replies[path] = fetch(server, api.Prefix+path)
		}
		server.signal(syscall.SIGTERM)

		server = launch(t, "atpx", serve...)
		report(t, "openapi.json", changes(routes(description), routes(fetch(server, "/openapi.json")), ""))
		checkNewRoutesAreStrict(t, server, routes(description))
		for _, when := range []string{"migrated", "judged again"} {
			if when == "judged again" {
				launch(t, "atpx", "reindex", "--db", database).succeed()
			}
			for path, reply := range replies {
				report(t, when+": "+path, changes(reply, fetch(server, api.Prefix+path), ""))
			}
			for _, query := range []string{"outages", "A1der"} { // A context and a look-alike, which the release never indexed.
				var found api.SearchResults
				if server.get("/search?q="+query, &found); len(found.Items) == 0 {
					t.Errorf("%s: %s finds nothing", when, query)
				}
			}
		}
	})
}

// checkNewRoutesAreStrict wants each route that the release lacks to refuse a parameter that it does not know.
func checkNewRoutesAreStrict(t *testing.T, server *process, released any) {
	for route := range member(routes(fetch(server, "/openapi.json"))) {
		if member(released, route) != nil {
			continue
		}
		method, path, _ := strings.Cut(route, " ")
		request, _ := http.NewRequestWithContext(t.Context(), strings.ToUpper(method), server.url()+path+"?colour=green", nil)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		var refusal api.Error
		if response.StatusCode != http.StatusBadRequest || json.NewDecoder(response.Body).Decode(&refusal) != nil || !strings.Contains(refusal.Error(), "colour") {
			t.Errorf("%s takes an unknown parameter: status %d, %v", route, response.StatusCode, refusal)
		}
		response.Body.Close()
	}
}

// everyPath asks about each agent, document and credential in an index.
func everyPath(server *process) []string {
	paths := []string{"/info", "/issuers", "/blocks", "/ranking", "/search?q=alder", "/search?q=guaranteed", "/graph?format=jsonl"}
	for _, list := range []struct{ path, name, each string }{
		{"/identities", "genesis_fingerprint", "/identity/% /identity/%/chain /identity/%/attestations /identity/%/credentials " +
			"/identity/%/documents /identity/%/publications /identity/%/receipts /trust/% /trust/%/neighbourhood"},
		{"/documents", "id", "/document/% /document/%/proof /document/%/raw"},
		{"/credentials", "digest", "/credentials/%"},
	} {
		var page api.List[map[string]any]
		if server.get(list.path+"?limit=100", &page); len(page.Items) == 0 {
			server.t.Fatalf("%s is empty", list.path)
		}
		paths = append(paths, list.path)
		for _, item := range page.Items {
			paths = append(paths, strings.Fields(strings.ReplaceAll(list.each, "%", fmt.Sprint(item[list.name])))...)
		}
	}
	return paths
}

func fetch(server *process, path string) any {
	response, err := http.Get(server.url() + path)
	if err != nil {
		server.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		server.t.Fatalf("%s: status %d, %v: %s", path, response.StatusCode, err, body)
	}
	return jsonOrText(body)
}

// jsonOrText reads JSON, or JSON Lines as a list.
func jsonOrText(data []byte) (value any) {
	lines := "[" + strings.ReplaceAll(strings.TrimSpace(string(data)), "\n", ",") + "]"
	if json.Unmarshal(data, &value) != nil && json.Unmarshal([]byte(lines), &value) != nil {
		return string(data)
	}
	return value
}

// sameCommand runs both programs, and wants the same result: same ARGS...
func sameCommand(released string) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, _ bool, args []string) {
		result := func(program string) any {
			ts.Check(ts.Exec(program, append(args, "--json")...))
			return jsonOrText([]byte(ts.ReadFile("stdout")))
		}
		if found := changes(result(released), result("atpx"), ""); len(found) > 0 {
			ts.Fatalf("%s", strings.Join(found, "\n"))
		}
	}
}

// freeMembers must stay, but their values may change. The last is the time of a graph export.
var freeMembers = regexp.MustCompile(`\.(version|message|stale)$|^\[0\]\.time$`)

// changes lists what a JSON value has lost or altered. New members are no change.
func changes(then, now any, at string) (found []string) {
	switch then := then.(type) {
	case map[string]any:
		now, _ := now.(map[string]any)
		for name, value := range then {
			if _, kept := now[name]; !kept {
				found = append(found, at+"."+name+" is gone")
			} else if !freeMembers.MatchString(at + "." + name) {
				found = append(found, changes(value, now[name], at+"."+name)...)
			}
		}
	case []any:
		now, isList := now.([]any)
		if !isList || len(now) != len(then) {
			return []string{fmt.Sprintf("%s had %d items, and has %d", at, len(then), len(now))}
		}
		for i := range then {
			found = append(found, changes(then[i], now[i], fmt.Sprintf("%s[%d]", at, i))...)
		}
	default:
		if then != now && !isRounding(then, now) {
			return []string{fmt.Sprintf("%s was %.200v, and is %.200v", at, then, now)}
		}
	}
	return found
}

// isRounding allows for the last digits of a score or a share, which depend on the order of summation.
func isRounding(then, now any) bool {
	a, wasNumber := then.(float64)
	b, isNumber := now.(float64)
	return wasNumber && isNumber && math.Abs(a-b) <= 1e-9*min(a, 1)
}

func report(t *testing.T, what string, changes []string) {
	t.Helper()
	if len(changes) > 0 {
		t.Errorf("%s:\n%s", what, strings.Join(changes, "\n"))
	}
}

// routes reduces an OpenAPI description to the names of its routes, parameters and members.
func routes(description any) any {
	schemas := member(description, "components", "schemas")
	var names func(schema any, within []string) map[string]any
	names = func(schema any, within []string) map[string]any {
		found := map[string]any{}
		fields := member(schema)
		if ref, ok := fields["$ref"].(string); ok && !slices.Contains(within, ref) {
			return names(schemas[filepath.Base(ref)], append(within, ref))
		}
		for name, property := range member(schema, "properties") {
			found[name] = names(property, within)
		}
		for _, keyword := range []string{"items", "allOf", "anyOf", "oneOf"} {
			parts, isList := fields[keyword].([]any)
			if !isList && fields[keyword] != nil {
				parts = []any{fields[keyword]}
			}
			for _, part := range parts {
				maps.Copy(found, names(part, within))
			}
		}
		return found
	}
	found := map[string]any{}
	for path, methods := range member(description, "paths") {
		for method, operation := range member(methods) {
			route := map[string]any{
				"request": names(member(operation, "requestBody", "content", "application/json", "schema"), nil),
				"reply":   names(member(operation, "responses", "200", "content", "application/json", "schema"), nil),
			}
			parameters, _ := member(operation)["parameters"].([]any)
			for _, parameter := range parameters {
				route[fmt.Sprint("parameter ", member(parameter)["name"])] = member(parameter)["in"]
			}
			found[method+" "+path] = route
		}
	}
	return found
}

// member returns the object at a path, or nil.
func member(value any, path ...string) map[string]any {
	object, _ := value.(map[string]any)
	for _, name := range path {
		object, _ = object[name].(map[string]any)
	}
	return object
}

func TestChangesAreNoticed(t *testing.T) {
	const then = `{"a": [1, {"b": null}], "message": "old"}`
	for now, want := range map[string]int{
		`{"a": [1, {"b": null, "c": 1}], "message": "new"}`: 0,
		`{"a": [2, {}], "message": "old"}`:                  2,
		`{"a": [1]}`:                                        2,
	} {
		if found := changes(jsonOrText([]byte(then)), jsonOrText([]byte(now)), ""); len(found) != want {
			t.Errorf("%s: found %q", now, found)
		}
	}
}
