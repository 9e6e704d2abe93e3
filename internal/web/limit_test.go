package web

import (
	"net/http"
	"strconv"
	"testing"
)

func TestLimiterKeepsCallersApart(t *testing.T) {
	l := NewLimiter(Rate{PerSecond: 1e-6, Burst: 2})
	for n, allowed := range []bool{true, true, false, false} {
		if err := l.Allow("a"); (err == nil) != allowed || err != nil && AsProblem(err).Status != http.StatusTooManyRequests {
			t.Errorf("request %d: %v", n, err)
		}
	}
	for n := range 2 * maxCallers {
		if err := l.Allow(strconv.Itoa(n)); err != nil {
			t.Fatalf("a new caller: %v", err)
		}
	}
	if l.buckets.Len() > maxCallers {
		t.Errorf("it remembers %d callers", l.buckets.Len())
	}
}

func TestAddress(t *testing.T) {
	proxies, err := ParseProxies([]string{"127.0.0.1", "10.0.0.0/8"})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		peer      string
		forwarded []string
		want      string
	}{
		{"192.0.2.1:5", []string{"198.51.100.1"}, "192.0.2.1"},
		{"127.0.0.1:5", nil, "127.0.0.1"},
		{"127.0.0.1:5", []string{"198.51.100.1, 192.0.2.1"}, "192.0.2.1"},
		{"[::ffff:127.0.0.1]:5", []string{"198.51.100.1", "192.0.2.1:80, 10.1.2.3"}, "192.0.2.1"},
		{"127.0.0.1:5", []string{"198.51.100.1, unknown"}, "127.0.0.1"},
		{"[2001:db8::1:2]:5", nil, "2001:db8::/64"},
	} {
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": c.forwarded}}
		if got := proxies.Address(r); got != c.want {
			t.Errorf("%s for %q: got %s, want %s", c.peer, c.forwarded, got, c.want)
		}
	}
	if _, err := ParseProxies([]string{"proxy.example.org"}); err == nil {
		t.Error("a host name passed as a proxy")
	}
}
