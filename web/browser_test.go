package web_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// A browser is a headless Chromium. Any error or warning in its console fails the test.
type browser struct {
	*testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium", "chromium-browser", "google-chrome")),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, stopProgram := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var listening sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		stopProgram()
		cancel()
		listening.Wait()
	})
	b := browser{t, ctx}
	b.do()
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for message, err := range messages {
			if err == nil && !strings.HasSuffix(message.URL, missingPage) && !strings.Contains(message.String(), withheldStatus) {
				t.Errorf("the console says of %s: %s", message.URL, message)
			}
		}
	})
	return b
}

// These are met on purpose, and Chromium logs them.
const (
	missingPage    = "/no-such-page"
	withheldStatus = "status of 451"
)

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.Fatal(err)
	}
}

func ask[T any](b browser, action chromedp.Action[T]) T {
	b.Helper()
	answer, err := chromedp.Run(b.ctx, action)
	if err != nil {
		b.Fatal(err)
	}
	return answer
}

// load takes steps that lead to another page, and waits for it.
func (b browser) load(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	if _, err := chromedp.RunResponse(b.ctx, steps...); err != nil {
		b.Fatal(err)
	}
}

func (b browser) open(address string) {
	b.Helper()
	b.load(chromedp.Navigate(address))
}

// follow clicks the first link or button that has some words, within an XPath.
func (b browser) follow(within, words string) {
	b.Helper()
	path := fmt.Sprintf(`(%s//*[local-name()="a" or local-name()="button"][contains(., %q)])[1]`, within, words)
	if !ask(b, chromedp.Evaluate[bool](fmt.Sprintf(`document.evaluate(%q, document).iterateNext() != null`, path))) {
		b.Fatalf("%s has no %s", ask(b, chromedp.Location()), path)
	}
	b.load(chromedp.Click(chromedp.Search(path)))
}

// spillers lists the boxes that reach beyond the window, or are so tall that text must have run wild.
const spillers = `[document.documentElement, ...document.querySelectorAll('h1, .card, .notice, .event')]
	.filter(e => e.getBoundingClientRect().right > innerWidth || e.offsetHeight > 40000 || e.matches('html') && e.scrollWidth > innerWidth)
	.map(e => e.localName + '.' + e.className)`

// clippedLabels lists the names in graphs that leave their box, or are shortened though they are not long.
const clippedLabels = `[...document.querySelectorAll('.graph .node')].filter(node => {
	const box = node.querySelector('rect').getBoundingClientRect(), label = node.querySelector('bdi'), drawn = label.getBoundingClientRect()
	const shortened = label.scrollWidth > label.clientWidth || label.scrollHeight > label.clientHeight + 4
	return drawn.right > box.right || drawn.bottom > box.bottom || shortened && /^[ -~]{0,20}$/.test(label.textContent)
}).map(node => node.querySelector('bdi').textContent)`

// look expects words on the page, and that it fits a phone and a desk. If
// ATPX_SCREENSHOTS names a folder, it saves pictures of both, in both themes.
func (b browser) look(name string, words ...string) {
	b.Helper()
	expectWords(b.T, textOf(b.T, ask(b, chromedp.OuterHTML(chromedp.CSS("html")))), words...)
	for _, width := range []int64{360, 1280} {
		b.do(chromedp.EmulateViewport(width, 800))
		if found := ask(b, chromedp.Evaluate[[]string](spillers+".concat("+clippedLabels+")")); len(found) > 0 {
			b.Errorf("%s does not fit %d pixels: %v", name, width, found)
		}
		if folder := os.Getenv("ATPX_SCREENSHOTS"); folder != "" {
			if err := os.MkdirAll(folder, 0o750); err != nil {
				b.Fatal(err)
			}
			b.photograph(filepath.Join(folder, fmt.Sprintf("%s-%d", name, width)))
		}
	}
}

func (b browser) photograph(stem string) {
	b.Helper()
	for _, theme := range []string{"dark", "light"} {
		features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}}
		if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
			b.Fatal(err)
		}
		if err := os.WriteFile(stem+"-"+theme+".png", ask(b, chromedp.FullScreenshot(100)), 0o600); err != nil {
			b.Fatal(err)
		}
	}
}
