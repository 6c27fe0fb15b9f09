package httpsig

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/dunglas/httpsfv"
)

var requiredComponents = []string{"@method", "@authority", "@path", "@query"}

const maxComponents = 64

// signatureBase returns the signed bytes (RFC 9421, section 2.5), and the names of the components in them.
func signatureBase(r *http.Request, authority string, input httpsfv.InnerList) (base []byte, covered []string, err error) {
	if len(input.Items) > maxComponents {
		return nil, nil, RuleFormat.errorf("the signature covers over %d components", maxComponents)
	}
	for _, item := range input.Items {
		name, _ := item.Value.(string)
		if name == "" || name != strings.ToLower(name) || len(item.Params.Names()) > 0 || slices.Contains(covered, name) {
			return nil, nil, RuleFormat.errorf("each covered component must be named once, in lower case, in quotes and without parameters")
		}
		value, err := component(r, authority, name)
		if err != nil {
			return nil, nil, err
		}
		// A line break would let one component pose as two.
		if strings.ContainsFunc(value, func(c rune) bool { return c > '~' || c < ' ' && c != '\t' }) {
			return nil, nil, RuleFormat.errorf("the value of %.50q is not printable ASCII", name)
		}
		base, covered = fmt.Appendf(base, "%q: %s\n", name, value), append(covered, name)
	}
	parameters, err := httpsfv.Marshal(input)
	if err != nil {
		return nil, nil, RuleFormat.errorf("the signature's parameters cannot be written: %v", err)
	}
	return fmt.Appendf(base, `"@signature-params": %s`, parameters), covered, nil
}

func component(r *http.Request, authority, name string) (string, error) {
	switch name {
	case "@method":
		return cmp.Or(r.Method, http.MethodGet), nil
	case "@authority":
		return authority, nil
	case "@path":
		path, _, _ := strings.Cut(target(r), "?")
		return path, nil
	case "@query":
		_, query, _ := strings.Cut(target(r), "?")
		return "?" + query, nil
	case "host": // net/http keeps it apart from the other headers.
		return host(r), nil
	}
	if strings.HasPrefix(name, "@") {
		return "", RuleFormat.errorf("the signature covers %.50q; beside %s it may cover only headers", name, strings.Join(requiredComponents, ", "))
	}
	lines := slices.Clone(r.Header.Values(name))
	if len(lines) == 0 {
		return "", RuleFormat.errorf("the signature covers the header %.50q, which the request lacks", name)
	}
	for i, line := range lines {
		lines[i] = strings.Trim(line, " \t")
	}
	return strings.Join(lines, ", "), nil
}

// target returns the path and the query as they are on the wire: nothing is decoded or tidied.
func target(r *http.Request) string {
	if strings.HasPrefix(r.RequestURI, "/") {
		return r.RequestURI
	}
	return r.URL.RequestURI()
}

func host(r *http.Request) string {
	return cmp.Or(r.Host, r.URL.Host)
}

// normalAuthority puts a host in lower case, and drops an empty or default port. A server
// behind a proxy cannot know the scheme, so both 80 and 443 count as the default.
func normalAuthority(host string) string {
	host = strings.ToLower(host)
	for _, port := range []string{":80", ":443", ":"} {
		if name, found := strings.CutSuffix(host, port); found {
			return name
		}
	}
	return host
}
