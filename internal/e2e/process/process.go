//go:build unix

// Package process runs programs for tests that kill them and start them again.
package process

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/warifu-project/warifu/internal/testenv"
)

// Build compiles warifu and nats-server into a folder.
func Build(t testing.TB, dir string) {
	t.Helper()
	BuildProgram(t, dir)
	compile(t, filepath.Join(dir, "nats-server"), "github.com/nats-io/nats-server/v2")
}

// BuildProgram compiles warifu into a folder, and returns its path.
func BuildProgram(t testing.TB, dir string) string {
	t.Helper()
	WatchProgram(t)
	program := filepath.Join(dir, "warifu")
	compile(t, program, mainPackage)
	return program
}

const mainPackage = "github.com/warifu-project/warifu/cmd/warifu"

func compile(t testing.TB, program, pkg string) {
	t.Helper()
	Output(t, exec.Command(testenv.Program(t, "go"), "build", "-buildvcs=false", "-ldflags=-s -w", "-o", program, pkg))
}

// WatchProgram makes a change to the program void the test's cached result. The
// cache knows the files that a test looks at, but not what another process compiles.
func WatchProgram(t testing.TB) {
	t.Helper()
	const files = `{{if and .Module .Module.Main}}{{$dir := .Dir}}{{println .Module.GoMod}}{{println $dir}}` +
		`{{range .GoFiles}}{{$dir}}/{{println .}}{{end}}{{range .EmbedFiles}}{{$dir}}/{{println .}}{{end}}{{end}}`
	for file := range strings.Lines(Output(t, exec.Command(testenv.Program(t, "go"), "list", "-deps", "-f", files, mainPackage))) {
		_, err := os.Stat(strings.TrimSpace(file))
		testenv.Check(t, err)
	}
}

// Output runs a command that must succeed, and returns what it prints, trimmed.
func Output(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var notes bytes.Buffer
	cmd.Stderr = &notes
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd, err, out, &notes)
	}
	return strings.TrimSpace(string(out))
}

var givenPorts sync.Map

// Addr returns a free loopback address. Its port is below those that the kernel
// hands out, so that no other program is given it while its server is down.
func Addr(t testing.TB) string {
	t.Helper()
	for range 1000 {
		port := 20000 + rand.N(12000)
		if _, given := givenPorts.LoadOrStore(port, true); given {
			continue
		}
		if l, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port)); err == nil {
			testenv.Check(t, l.Close())
			return l.Addr().String()
		}
	}
	t.Fatal("no port is free")
	return ""
}

// Process is a server. It is for the test's own goroutine.
type Process struct {
	// Log is the file that gathers the output of all its runs.
	Log string

	t       testing.TB
	command func() *exec.Cmd
	cmd     *exec.Cmd // nil while it is meant to be down
	exited  <-chan struct{}
}

// New returns a server that is down. It is killed when the test ends, and if
// that has failed, the end of its log is shown.
func New(t testing.TB, log string, command func() *exec.Cmd) *Process {
	p := &Process{Log: log, t: t, command: command}
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			lines := strings.Split(p.Said(), "\n")
			t.Logf("%s ends:\n%s", path.Base(log), strings.Join(lines[max(0, len(lines)-12):], "\n"))
		}
	})
	return p
}

// Start starts the server, unless it is up. It does not outlive the test binary.
func (p *Process) Start() {
	p.t.Helper()
	if p.cmd != nil {
		return
	}
	log, err := os.OpenFile(p.Log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	testenv.Check(p.t, err)
	defer log.Close()
	cmd := p.command()
	cmd.Stdout, cmd.Stderr = log, log
	p.cmd, p.exited = cmd, testenv.Spawn(p.t, cmd, syscall.SIGKILL)
}

// Check ends the test if the server has exited unasked.
func (p *Process) Check() {
	p.t.Helper()
	select {
	case <-p.exited:
		p.t.Fatalf("%v has exited by itself: %v", p.cmd, p.cmd.ProcessState)
	default:
	}
}

// Stop signals the server, which must exit with success within the grace.
func (p *Process) Stop(signal syscall.Signal, grace time.Duration) {
	p.t.Helper()
	if state := p.end(signal, grace); state != nil && !state.Success() {
		p.t.Errorf("%s did not stop cleanly within %v: %v", path.Base(p.Log), grace, state)
	}
}

// Kill sends SIGKILL, and waits.
func (p *Process) Kill() { p.end(syscall.SIGKILL, 0) }

func (p *Process) end(signal syscall.Signal, grace time.Duration) *os.ProcessState {
	cmd := p.cmd
	if cmd == nil {
		return nil
	}
	_ = cmd.Process.Signal(signal) // if it is gone, its state says why
	defer time.AfterFunc(grace, func() { _ = cmd.Process.Kill() }).Stop()
	<-p.exited
	p.cmd, p.exited = nil, nil
	return cmd.ProcessState
}

// Said returns the log.
func (p *Process) Said() string {
	text, _ := os.ReadFile(p.Log) // there is none before the first start
	return string(text)
}
