// Package testenv gives tests real servers and a few helpers around them.
package testenv

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/warifu-project/warifu/internal/embedded"
)

// patience is how long a test waits for something that should happen. Only a
// failing test waits that long.
const patience = time.Minute

// Main is the body of a TestMain. It runs the tests, stops the server behind
// Database, and fails if a goroutine is left running.
func Main(m *testing.M) {
	shared.managed = true
	code := m.Run()
	err := shared.stop()
	if err == nil && code == 0 && !fuzzing() {
		err = goleak.Find()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

// The fuzzing engine leaves a goroutine of its own behind.
func fuzzing() bool { return strings.Contains(strings.Join(os.Args, " "), "-test.fuzz=") }

// NATS starts a server with JetStream for this test, and returns its URL.
func NATS(t testing.TB) string {
	t.Helper()
	server, err := embedded.StartNATS(t.TempDir())
	Check(t, err)
	t.Cleanup(server.Stop)
	return server.URL()
}

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// File writes a file in a folder of its own, and returns its path.
func File(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Program returns the path of the first of the names that is installed. If
// none is, the test is skipped, or fails when CI=true.
func Program(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		for _, dir := range []string{"", "/usr/local/sbin", "/usr/sbin", "/sbin"} {
			if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
				return path
			}
		}
	}
	missing := strings.Join(names, " or ") + " is not installed"
	if os.Getenv("CI") == "true" {
		t.Fatal(missing)
	}
	t.Skip(missing)
	return ""
}

// Eventually waits until done reports true, and ends the test if it never does.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up after %v waiting for: %s", patience, what)
		}
		time.Sleep(pause)
	}
}

var givenAddrs sync.Map

// FreeAddr returns a loopback host:port that is free now, and never the same one twice.
func FreeAddr(t testing.TB) string {
	t.Helper()
	for {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		Check(t, err)
		Check(t, l.Close())
		if _, given := givenAddrs.LoadOrStore(l.Addr().String(), true); !given {
			return l.Addr().String()
		}
	}
}

// Logger writes to the test's log, at every level, until the test ends.
func Logger(t testing.TB) *slog.Logger {
	return slog.New(slog.NewTextHandler(output(t), &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// output is t.Output without the panic on a write after the test.
func output(t testing.TB) io.Writer {
	w := &switchedWriter{to: t.Output()}
	t.Cleanup(func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.to = io.Discard
	})
	return w
}

type switchedWriter struct {
	mu sync.Mutex
	to io.Writer
}

func (w *switchedWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.to.Write(p)
}
