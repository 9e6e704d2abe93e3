package api

// Problem is an RFC 9457 problem document.
type Problem struct {
	Type   string `json:"type" doc:"A URN that ends in the code."`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail" doc:"The cause, for people. Its wording may change."`
	// Code names the cause for programs, and does not change between releases.
	Code string `json:"code" doc:"The cause, for programs."`
	// Exchange is set if an exchange began and failed.
	Exchange string `json:"exchange,omitempty" doc:"The exchange that failed, if one began."`
}

// Error returns the detail and the code.
func (p *Problem) Error() string { return p.Detail + " (" + p.Code + ")" }
