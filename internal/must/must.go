// Package must is for calls that no input can make fail, and for the steps of
// a test whose failure is not its subject.
package must

// Get returns v, or panics with err.
func Get[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
