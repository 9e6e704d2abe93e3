// Package browser drives the pages in headless Chromium, against a whole
// federation. If WARIFU_SCREENSHOTS names a folder, it saves every page there.
package browser

import (
	"context"
	_ "embed"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/warifu-project/warifu/internal/testenv"
)

//go:embed testdata/audit.js
var auditScript string

// otherName reaches the test's own servers under a name that is not loopback's.
const otherName = "ledger.test"

// tab is a browser with one page. Whatever that writes to its console fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
	// refused has the statuses that the test asked for, of which Chromium complains too.
	refused sync.Map
}

func newTab(t *testing.T, language string) *tab {
	t.Helper()
	program := testenv.Program(t, "chromium", "chromium-browser", "google-chrome")
	// Chromium leaves its socket's folder behind, and t.TempDir is too long for a socket.
	scratch, err := os.MkdirTemp("", "warifu-chromium-")
	testenv.Check(t, err)
	t.Cleanup(func() {
		testenv.Eventually(t, "Chromium lets go of its folder", func() bool { return os.RemoveAll(scratch) == nil })
	})
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(program), chromedp.Env("TMPDIR="+scratch), chromedp.UserDataDir(scratch), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP "+otherName+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("accept-lang", language), chromedp.Flag("hide-scrollbars", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, stopWaiting := context.WithTimeout(context.Background(), 10*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	b := &tab{t: t, ctx: ctx}
	messages := chromedp.Console(ctx)
	var reading sync.WaitGroup
	reading.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			_, status, _ := strings.Cut(m.Text, "status of ")
			if _, asked := b.refused.Load(status[:min(3, len(status))]); !asked && m.Type != "debug" {
				t.Errorf("the browser's console has: %v", m)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		stopWaiting()
		reading.Wait()
	})
	b.do(chromedp.EmulateViewport(1200, 800))
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	testenv.Check(b.t, chromedp.Do(b.ctx, steps...))
}

func evaluate[T any](b *tab, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script))
	testenv.Check(b.t, err)
	return value
}

// load takes a step that leads to another page, which must have a status.
func (b *tab) load(status int, step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if status != http.StatusOK {
		b.refused.Store(strconv.Itoa(status), true)
	}
	response, err := chromedp.RunResponse(b.ctx, step)
	testenv.Check(b.t, err)
	if int(response.Status) != status {
		b.t.Fatalf("got status %d, want %d:\n%s", response.Status, status, b.text())
	}
}

func (b *tab) open(url string) {
	b.t.Helper()
	b.load(http.StatusOK, chromedp.Navigate(url))
}

func click(selector string) chromedp.Action[chromedp.Void] {
	return chromedp.Click(chromedp.CSS(selector))
}

func (b *tab) follow(selector string) {
	b.t.Helper()
	b.load(http.StatusOK, click(selector))
}

func (b *tab) fill(selector, text string) {
	b.t.Helper()
	b.do(chromedp.SetValue(chromedp.CSS(selector), text))
}

// tabTo presses Tab until an element has the focus, which must show at every stop.
func (b *tab) tabTo(selector string) {
	b.t.Helper()
	for range 60 {
		b.do(chromedp.KeyEvent(kb.Tab))
		if !evaluate[bool](b, `{ const e = document.activeElement; getComputedStyle(e).outlineStyle == "solid" && e.offsetWidth > 8 }`) {
			b.t.Fatalf("the focus does not show on %.200s", evaluate[string](b, "document.activeElement.outerHTML"))
		}
		if evaluate[bool](b, fmt.Sprintf("document.activeElement.matches(%q)", selector)) {
			return
		}
	}
	b.t.Fatalf("the keyboard does not reach %s", selector)
}

func (b *tab) text() string { return evaluate[string](b, "document.body.innerText") }

func (b *tab) texts(selector string) []string {
	return evaluate[[]string](b, fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => e.textContent.trim())", selector))
}

func (b *tab) want(phrases ...string) {
	b.t.Helper()
	text := b.text()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			b.t.Errorf("the page lacks %q:\n%s", phrase, text)
		}
	}
}

func (b *tab) wantTexts(selector string, want ...string) {
	b.t.Helper()
	if got := b.texts(selector); !slices.Equal(got, want) {
		b.t.Errorf("%s: got %q, want %q", selector, got, want)
	}
}

// await waits for the page to reload itself into one with a heading.
func (b *tab) await(heading string) {
	b.t.Helper()
	testenv.Eventually(b.t, "the heading "+heading, func() bool {
		// A script that meets a reload fails, and the next one finds the new page.
		got, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string](`document.readyState == "complete" ? document.querySelector("h1").innerText : ""`))
		return got == heading
	})
}

// inspect audits the page on the narrowest phone and on a desktop, light and dark.
func (b *tab) inspect(name string) {
	b.t.Helper()
	for _, look := range []struct {
		width  int64
		scheme string
	}{{320, "dark"}, {390, "light"}, {900, "dark"}, {1200, "light"}} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
		})
		testenv.Check(b.t, err)
		b.do(chromedp.EmulateViewport(look.width, 800))
		label := fmt.Sprintf("%s-%d-%s", name, look.width, look.scheme)
		for _, fault := range evaluate[[]string](b, auditScript) {
			b.t.Errorf("%s: %s", label, fault)
		}
		if dir := os.Getenv("WARIFU_SCREENSHOTS"); dir != "" {
			image, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			testenv.Check(b.t, err)
			testenv.Check(b.t, os.WriteFile(filepath.Join(dir, label+".png"), image, 0o600))
		}
	}
}

func TestTheAuditFindsFaults(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `<!doctype html><p id=a style="width: 3000px; color: #888">faint</p><input id=a><a href="javascript:0">go</a>`)
	}))
	defer server.Close()
	b := newTab(t, "en")
	b.open(server.URL)
	faults := strings.Join(evaluate[[]string](b, auditScript), "\n")
	for _, kind := range []string{"overflow:", "outline:", "markup:", "id:", "label:", "link:", "contrast: 3.54"} {
		if !strings.Contains(faults, kind) {
			t.Errorf("the audit missed %s\n%s", kind, faults)
		}
	}
}
