package browser

import (
	"cmp"
	"net/http"
	"testing"
	"time"

	"github.com/warifu-project/warifu/api"
	"github.com/warifu-project/warifu/internal/dev"
	"github.com/warifu-project/warifu/internal/dev/devtest"
	"github.com/warifu-project/warifu/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// federation runs on the example files, where u1 is an adult and u2 is not.
type federation struct {
	*dev.Federation
	t *testing.T
}

func start(t *testing.T, o dev.Options) federation {
	t.Helper()
	o.Deadline = cmp.Or(o.Deadline, time.Hour) // a busy machine must not make a verdict by default
	return federation{devtest.Start(t, o), t}
}

func (f federation) decide(policy, uid string) api.Decision {
	f.t.Helper()
	d, err := f.SP().Decide(f.t.Context(), api.DecisionRequest{Policy: policy, IdP: f.IdPEntityID, Subject: uid})
	testenv.Check(f.t, err)
	return d
}

func (f federation) file(d api.Decision) api.Dispute {
	f.t.Helper()
	filed, err := api.Client{URL: f.APIURL}.File(f.t.Context(), api.Filing{Receipt: d.Receipt})
	testenv.Check(f.t, err)
	return filed
}

func (f federation) settle(d api.Decision) api.Dispute {
	f.t.Helper()
	decided, err := api.Client{URL: f.APIURL, Token: d.Receipt}.Wait(f.t.Context(), f.file(d).ID)
	testenv.Check(f.t, err)
	return decided
}

func (f federation) statement(uid string) string {
	f.t.Helper()
	s, err := api.Client{URL: f.IdPURL, Token: f.IdPToken}.Statement(f.t.Context(), f.SPEntityID, uid, "")
	testenv.Check(f.t, err)
	return s.Statement
}

func (b *tab) signIn(status int, token string) {
	b.t.Helper()
	b.fill("#token", token)
	b.load(status, click("main button"))
}

func (f federation) auditor() *tab {
	b := newTab(f.t, "en")
	b.open(f.APIURL + "/console")
	b.signIn(http.StatusOK, f.AuditorToken)
	return b
}
