//go:build linux

package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/warifu-project/warifu/internal/e2e/process"
	"github.com/warifu-project/warifu/internal/testenv"
)

const (
	module  = "github.com/warifu-project/warifu"
	version = "v0.0.1-test"
)

// TestInstall builds the working tree in both ways in which users get it. The
// two share one compilation, and take their modules from the module cache.
func TestInstall(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles every dependency once more")
	}
	testenv.Program(t, "git")
	process.WatchProgram(t)
	dir := t.TempDir()
	tree, err := filepath.Abs(checkout)
	testenv.Check(t, err)
	env := append(os.Environ(), "GIT_CONFIG_GLOBAL="+filepath.Join(dir, "gitconfig"), "GIT_ALLOW_PROTOCOL=file", "CGO_ENABLED=0", "GOPROXY=off")
	run := func(program string, args ...string) string {
		t.Helper()
		cmd := exec.Command(program, args...)
		cmd.Dir, cmd.Env = dir, env
		return process.Output(t, cmd)
	}
	run("git", "init", "--bare", "warifu.git")
	for _, args := range [][]string{{"add", "--all"}, {"commit", "--message=Snapshot"}, {"tag", version}} {
		run("git", append([]string{"--git-dir=warifu.git", "--work-tree=" + tree, "-c", "user.name=test", "-c", "user.email=test@example.org"}, args...)...)
	}
	playsDemo := func(binary string) {
		t.Helper()
		if out := run(binary, "version"); !strings.Contains(out, version) {
			t.Errorf("%s is %s, want %s", binary, out, version)
		}
		if out := run(binary, "demo", "--dir", t.TempDir()); !strings.Contains(out, "sp_at_fault") {
			t.Errorf("the demo of %s came to no verdict:\n%s", binary, out)
		}
	}

	run("git", "clone", "warifu.git", "source")
	platform := runtime.GOOS + "/" + runtime.GOARCH
	archive := filepath.Join("source", run(filepath.Join(dir, "source/deploy/release.sh"), version, platform))
	run("sh", "-c", "cd source/dist && sha256sum --check *.sha256")
	run("tar", "-xzf", archive)
	testenv.Check(t, os.RemoveAll(filepath.Join(dir, "source")))
	playsDemo(filepath.Join(dir, strings.TrimSuffix(filepath.Base(archive), ".tar.gz"), "warifu"))

	// A module cache of its own keeps the made-up version out of the real one.
	cached := "file://" + filepath.Join(run("go", "env", "GOMODCACHE"), "cache/download")
	env = append(env, "GOPROXY="+cached, "GOPRIVATE="+module, "GOSUMDB=off", "GOBIN="+filepath.Join(dir, "bin"), "GOMODCACHE="+filepath.Join(dir, "modules"))
	run("git", "config", "--global", "url.file://"+filepath.Join(dir, "warifu.git")+".insteadOf", "https://"+module)
	run("go", "install", "-trimpath", "-modcacherw", module+"/cmd/warifu@"+version)
	playsDemo(filepath.Join(dir, "bin/warifu"))
}
