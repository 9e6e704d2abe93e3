// Package web is what every HTTP server of Warifu shares: problem documents,
// routing, limits and shutdown. It never logs a path, a query or a header,
// since these may hold a receipt, a token or a subject.
package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/warifu-project/warifu/api"
)

const problemType = "application/problem+json"

// Problem makes an error with an HTTP status. The code is for programs, and
// must never change; the detail must hold no secret.
func Problem(status int, code, format string, args ...any) *api.Problem {
	return &api.Problem{
		Type: "urn:warifu:problem:" + code, Title: http.StatusText(status), Status: status,
		Code: code, Detail: fmt.Sprintf(format, args...),
	}
}

// InvalidRequest is the problem of a field or a parameter that is missing or wrong.
func InvalidRequest(format string, args ...any) *api.Problem {
	return Problem(http.StatusBadRequest, "invalid-request", format, args...)
}

// ErrNoToken is the problem of a request that needs a bearer token, and has none.
var ErrNoToken = Problem(http.StatusUnauthorized, "token-required", "send a token in the header Authorization, after the word Bearer")

// AsProblem returns the problem in err. Any other error's text is for the log
// alone, so the caller gets a general one.
func AsProblem(err error) *api.Problem {
	if p, ok := errors.AsType[*api.Problem](err); ok {
		return p
	}
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return Problem(http.StatusRequestEntityTooLarge, "too-large", "the body is over the limit of %d bytes", tooLarge.Limit)
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		return Problem(http.StatusServiceUnavailable, "unavailable", "the server could not answer in time: try again")
	}
	return Problem(http.StatusInternalServerError, "internal", "the server failed, and its log has the cause")
}

// WriteProblem answers with AsProblem(err).
func WriteProblem(w http.ResponseWriter, err error) {
	p := AsProblem(err)
	for name, values := range problemHeaders(p.Status) {
		w.Header()[name] = values
	}
	write(w, p.Status, problemType, p)
}

func problemHeaders(status int) http.Header {
	h := http.Header{}
	switch status {
	case http.StatusUnauthorized:
		h.Set("WWW-Authenticate", `Bearer realm="warifu"`)
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		h.Set("Retry-After", "1")
	}
	return h
}

// WriteJSON answers with a value that no cache may keep.
func WriteJSON[T any](w http.ResponseWriter, status int, value T) {
	write(w, status, "application/json", value)
}

func write[T any](w http.ResponseWriter, status int, contentType string, value T) {
	w.Header().Set("Content-Type", contentType)
	private(w.Header())
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // fails only if the caller has gone
}

func private(h http.Header) {
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
}

// BearerToken returns the request's bearer token, or "".
func BearerToken(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}
