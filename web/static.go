package web

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"strings"
	"sync"
)

//go:embed static
var static embed.FS

// staticVersion changes with the files, so that browsers may keep them for good.
var staticVersion = sync.OnceValue(func() string {
	sum := sha256.New()
	files, _ := static.ReadDir("static") // What is embedded can be read.
	for _, file := range files {
		content, _ := static.ReadFile("static/" + file.Name())
		sum.Write(content)
	}
	return fmt.Sprintf("%.6x", sum.Sum(nil))
})

func staticURL(name string) string {
	return "/static/" + name + "?v=" + staticVersion()
}

// ServeStatic answers requests for the files below /static/ that pages link to.
func ServeStatic(w http.ResponseWriter, r *http.Request) {
	if r.URL.Query().Get("v") == staticVersion() {
		w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	http.ServeFileFS(w, r, static, strings.TrimPrefix(r.URL.Path, "/"))
}
