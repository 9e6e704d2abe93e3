//go:build linux

package bench

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/warifu-project/warifu/api"
	"github.com/warifu-project/warifu/internal/must"
)

// caller asks for decisions on one connection. It is leaner than http.Client,
// because the load shares the cores with what it measures.
type caller struct {
	conn    net.Conn
	reader  *bufio.Reader
	request []byte
}

func (f *federation) dial(policy string) *caller {
	body := must.Get(json.Marshal(api.DecisionRequest{Policy: policy, IdP: f.idp, Subject: "u2"}))
	host := strings.TrimPrefix(f.sp.URL, "http://")
	conn := must.Get(net.Dial("tcp", host))
	return &caller{conn, bufio.NewReader(conn), fmt.Appendf(nil,
		"POST /v1/decisions HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
		host, f.sp.Token, len(body), body)}
}

func (c *caller) call() (status int) {
	must.Get(c.conn.Write(c.request))
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	must.Get(io.Copy(io.Discard, response.Body))
	return response.StatusCode
}

// load is what a number of callers got done.
type load struct {
	latencies []time.Duration // of the decisions
	refusals  map[int]int     // by status
	took, cpu time.Duration
}

func (l load) rate() float64              { return float64(len(l.latencies)) / l.took.Seconds() }
func (l load) cpuEach() time.Duration     { return l.cpu / time.Duration(len(l.latencies)) }
func (l load) at(q float64) time.Duration { return quantile(l.latencies, q) }

// drive keeps callers busy for a period. With a rate, call n is due at n/rate
// and its latency counts from then, so that a stall is not hidden by the calls
// that it held back.
func (f *federation) drive(policy string, callers int, rate float64, period time.Duration) load {
	all := make([]*caller, callers)
	for n := range all {
		all[n] = f.dial(policy)
	}
	var next atomic.Int64
	var mu sync.Mutex
	var running sync.WaitGroup
	l, start, cpu := load{refusals: map[int]int{}}, time.Now(), busy()
	for _, c := range all {
		running.Go(func() {
			defer func() { _ = c.conn.Close() }()
			for {
				due := time.Now()
				if rate > 0 {
					due = start.Add(time.Duration(float64(next.Add(1)) / rate * float64(time.Second)))
				}
				if due.Sub(start) > period {
					return
				}
				time.Sleep(time.Until(due))
				status, took := c.call(), time.Since(due)
				mu.Lock()
				if status == http.StatusOK {
					l.latencies = append(l.latencies, took)
				} else {
					l.refusals[status]++
				}
				mu.Unlock()
				if status != http.StatusOK {
					time.Sleep(time.Second) // as Retry-After asks
				}
			}
		})
	}
	running.Wait()
	l.took, l.cpu = time.Since(start), busy()-cpu
	return l
}

// steady is drive for a load that must be served in full.
func (f *federation) steady(policy string, callers int, rate float64, period time.Duration) load {
	l := f.drive(policy, callers, rate, period)
	if len(l.refusals) > 0 {
		f.b.Errorf("%d callers were refused with the statuses %v", callers, l.refusals)
	}
	return l
}
