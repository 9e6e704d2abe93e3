package page

import (
	"encoding/base64"
	"net/http"
)

func policy(style, images string) string {
	return "default-src 'none'; style-src " + style + "; img-src " + images + "; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
}

var (
	contentPolicy = policy("'self'", "'self'")
	inlinePolicy  = policy("'sha256-"+base64.StdEncoding.EncodeToString(styleSum[:])+"'", "data:")
)

// Referrer is a policy on whom a page's address may be sent to.
type Referrer string

const (
	// NoReferrer is for an address that holds a receipt. Under it, a form's
	// Origin header is "null".
	NoReferrer Referrer = "no-referrer"
	// SameOrigin keeps a form's Origin header, which is all that tells our
	// forms from another site's when a browser sends no Sec-Fetch-Site.
	SameOrigin Referrer = "same-origin"
)

// Protect sets the headers of every answer, redirects and errors included.
func Protect(h http.Header, referrer Referrer) {
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("Referrer-Policy", string(referrer))
	h.Set("Cache-Control", "no-store")
	h.Set("X-Robots-Tag", "noindex, nofollow")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("X-Frame-Options", "DENY")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
}
