//go:build linux

package bench

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/warifu-project/warifu/internal/must"
	"github.com/warifu-project/warifu/internal/testenv"
)

// field returns what follows a label on its line in a file under /proc.
func field(path, label string) string {
	_, rest, _ := strings.Cut(string(must.Get(os.ReadFile(path))), label)
	line, _, _ := strings.Cut(rest, "\n")
	return strings.Trim(line, ": \t")
}

func machine() string {
	return fmt.Sprintf("%d cores of %s, %s", runtime.NumCPU(), field("/proc/cpuinfo", "model name"), runtime.Version())
}

// busy is the CPU time of the whole machine so far: every role, the broker,
// Postgres and the load.
func busy() (total time.Duration) {
	for n, ticks := range strings.Fields(field("/proc/stat", "cpu "))[:7] {
		if idle, waiting := n == 3, n == 4; !idle && !waiting {
			total += time.Duration(must.Get(strconv.Atoi(ticks))) * tick
		}
	}
	return total
}

// tick is the unit of CPU time under /proc.
const tick = 10 * time.Millisecond

// stat returns the fields of a process's stat file from its parent's id on, or
// zeros if it has ended.
func stat(pid int) (numbers [16]int) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err == nil {
		for n, f := range strings.Fields(string(text[bytes.LastIndexByte(text, ')')+3:]))[:len(numbers)] {
			numbers[n] = must.Get(strconv.Atoi(f))
		}
	}
	return numbers
}

// cpuOf is the CPU time of a process so far.
func cpuOf(pid int) time.Duration {
	s := stat(pid)
	return time.Duration(s[10]+s[11]) * tick
}

// megabytes reads VmRSS or VmHWM.
func megabytes(pid int, label string) float64 {
	return must.Get(strconv.ParseFloat(strings.TrimSuffix(field(fmt.Sprintf("/proc/%d/status", pid), label), " kB"), 64)) / 1024
}

// signatures is what Ed25519 costs. Like the rates beside them these are means:
// a median would leave out the moments in which the machine is slow.
type signatures struct{ sign, verify time.Duration }

func timeSignatures() signatures {
	const count = 2000
	private, message := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), make([]byte, 400)
	public, signature := private.Public().(ed25519.PublicKey), ed25519.Sign(private, message)
	mean := func(work func()) time.Duration {
		start := time.Now()
		for range count {
			work()
		}
		return time.Since(start) / count
	}
	return signatures{mean(func() { ed25519.Sign(private, message) }), mean(func() { ed25519.Verify(public, message, signature) })}
}

// decision is the least that one needs.
func (s signatures) decision() time.Duration { return 3*s.sign + 5*s.verify }

// ceiling is the decisions per second that signatures alone would allow on all cores.
func (s signatures) ceiling() float64 { return float64(runtime.NumCPU()) / s.decision().Seconds() }

// inARow is what a lone client waits for: the checkpoint's signature too, but
// only two of the ledger's three verifications, which it spreads over the cores.
func (s signatures) inARow() time.Duration { return 4*s.sign + 5*s.verify }

// database is a connection for measurements, to the server that the ledger uses.
type database struct {
	b    *testing.B
	conn *pgx.Conn
}

func connect(b *testing.B, url string) database {
	d := database{b, must.Get(pgx.Connect(b.Context(), url))}
	b.Cleanup(func() { _ = d.conn.PgConn().Conn().Close() })
	if query[string](d, `SELECT current_setting('fsync') || current_setting('synchronous_commit')`) != "onon" {
		b.Fatal("Postgres does not wait for the disk")
	}
	must.Get(d.conn.Exec(b.Context(), `CREATE SCHEMA bench; CREATE TABLE bench.rows (n bigserial PRIMARY KEY, data bytea)`))
	return d
}

func query[T any](d database, sql string) (value T) {
	testenv.Check(d.b, d.conn.QueryRow(d.b.Context(), sql).Scan(&value))
	return value
}

// commits times single-row commits of 1 KB.
func (d database) commits(count int) []time.Duration {
	data := make([]byte, 1024)
	return timed(count, func(int) { must.Get(d.conn.Exec(d.b.Context(), `INSERT INTO bench.rows (data) VALUES ($1)`, data)) })
}

// cpu is the CPU time of the server's processes so far, ended ones included.
func (d database) cpu() time.Duration {
	postmaster := stat(stat(int(d.conn.PgConn().PID()))[0])
	total := time.Duration(postmaster[12]+postmaster[13]) * tick
	for _, pid := range query[[]int](d, `SELECT array_agg(pid) FROM pg_stat_activity`) {
		total += cpuOf(pid)
	}
	return total
}

func (d database) events() int { return query[int](d, `SELECT max(size) FROM checkpoints`) }

// bytes counts the ledger's tables with their indexes.
func (d database) bytes() float64 {
	return query[float64](d, `SELECT sum(pg_total_relation_size(oid))::float8 FROM pg_class WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace`)
}
