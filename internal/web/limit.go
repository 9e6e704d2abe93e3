package web

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
)

// maxCallers bounds a limiter's memory. A caller that is forgotten starts
// afresh, which takes this many other callers in between.
const maxCallers = 1 << 15

// Rate is how many requests a caller may make each second, and at once.
type Rate struct {
	PerSecond float64
	Burst     int
}

// Limiter holds each caller to a rate of its own.
type Limiter struct {
	rate    Rate
	buckets *lru.Cache[string, *rate.Limiter]
}

// NewLimiter returns a limiter.
func NewLimiter(r Rate) *Limiter {
	buckets, _ := lru.New[string, *rate.Limiter](maxCallers) // fails only for a size under 1
	return &Limiter{r, buckets}
}

// Allow counts a request, and returns a 429 problem if it is past the rate.
func (l *Limiter) Allow(caller string) error {
	bucket, ok := l.buckets.Get(caller)
	if !ok {
		bucket = rate.NewLimiter(rate.Limit(l.rate.PerSecond), l.rate.Burst)
		if earlier, raced, _ := l.buckets.PeekOrAdd(caller, bucket); raced {
			bucket = earlier
		}
	}
	if !bucket.Allow() {
		return Problem(http.StatusTooManyRequests, "rate-limited",
			"the limit is %g requests a second, and %d at once: wait, then try again", l.rate.PerSecond, l.rate.Burst)
	}
	return nil
}

// Proxies are the front ends whose X-Forwarded-For is believed.
type Proxies []netip.Prefix

// ParseProxies reads addresses such as 127.0.0.1, and networks such as 10.0.0.0/8.
func ParseProxies(texts []string) (Proxies, error) {
	proxies := make(Proxies, len(texts))
	for n, text := range texts {
		prefix, err := netip.ParsePrefix(text)
		if addr, ok := parseAddr(text); ok {
			prefix = netip.PrefixFrom(addr, addr.BitLen())
		} else if err != nil {
			return nil, fmt.Errorf("the proxy %q is neither an address, such as 127.0.0.1, nor a network, such as 10.0.0.0/8", text)
		}
		proxies[n] = prefix
	}
	return proxies, nil
}

// Trust reports whether the request comes straight from one of the proxies.
func (p Proxies) Trust(r *http.Request) bool {
	addr, _ := parseAddr(r.RemoteAddr)
	return p.contain(addr)
}

func (p Proxies) contain(addr netip.Addr) bool {
	return slices.ContainsFunc(p, func(prefix netip.Prefix) bool { return prefix.Contains(addr) })
}

// Address names the request's sender for a Limiter: the nearest hop that is
// not a proxy, since the sender can invent those before it. An IPv6 sender is
// its /64, which one host commonly has to itself.
func (p Proxies) Address(r *http.Request) string {
	addr, _ := parseAddr(r.RemoteAddr)
	for _, text := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		hop, ok := parseAddr(strings.TrimSpace(text))
		if !ok || !p.contain(addr) {
			break
		}
		addr = hop
	}
	if addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().String()
	}
	return addr.String()
}

func parseAddr(text string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(text)
	if withPort, portErr := netip.ParseAddrPort(text); portErr == nil {
		addr, err = withPort.Addr(), nil
	}
	return addr.Unmap().WithZone(""), err == nil
}
