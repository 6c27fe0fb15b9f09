package explorer_test

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp"
	"github.com/ProtonMail/go-crypto/openpgp/packet"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/httpsig"
	"github.com/atpx-project/atpx/verify/keys"
)

const shopURL = "https://shop.example/orders?page=2"

// forwarded signs a request, and returns the call that a proxy would make about it.
func forwarded(key *keys.Private, now time.Time, policy string) *http.Request {
	original := chaintest.Must(http.NewRequest(http.MethodGet, shopURL, nil))
	if err := httpsig.Sign(original, key, now); err != nil {
		panic(err)
	}
	call := httptest.NewRequest(http.MethodGet, api.Prefix+"/gate?audience=shop.example"+policy, nil)
	call.Header = original.Header
	call.Header.Set("X-Forwarded-Method", original.Method)
	call.Header.Set("X-Forwarded-Host", original.Host)
	call.Header.Set("X-Forwarded-Uri", original.URL.RequestURI())
	return call
}

// A gateSite has Alder, its anchor, who vouches for Birch, who vouches for Cedar. Nobody vouches for the stranger.
type gateSite struct {
	*trustSite
	issuers                       *madeup.Issuers
	alder, birch, cedar, stranger *chaintest.Document
}

func newGateSite(t *testing.T, location string) *gateSite {
	s := &gateSite{issuers: madeup.New()}
	s.trustSite = newTrustSite(t, location, s.issuers.TrustFile(chaintest.Key("Alder").Public().Fingerprint().Hex()))
	cast := s.agents(atp.V10, "Alder", "Birch", "Cedar", "Stranger")
	s.alder, s.birch, s.cedar, s.stranger = cast[0], cast[1], cast[2], cast[3]
	s.add(s.alder.Vouch(s.birch, ""), s.birch.Vouch(s.cedar, ""))
	return s
}

func (s *gateSite) call(key *keys.Private, policy string) *http.Request {
	return forwarded(key, time.Unix(s.clock.Load(), 0), policy)
}

// expect checks the gate's answer, written as "200" or "401 nonce".
func (s *gateSite) expect(call *http.Request, want string) http.Header {
	s.t.Helper()
	reply := httptest.NewRecorder()
	s.handler.ServeHTTP(reply, call)
	header := reply.Header()
	var refusal api.Error
	if err := json.Unmarshal(reply.Body.Bytes(), &refusal); err != nil || refusal.Detail.Rule != header.Get("ATP-Refusal") {
		s.t.Errorf("the body does not name the rule %q: %s", header.Get("ATP-Refusal"), reply.Body)
	}
	if got := strings.TrimSpace(fmt.Sprint(reply.Code, " ", refusal.Detail.Rule)); got != want {
		s.t.Errorf("%s got %q, want %q: %s", call.URL, got, want, reply.Body)
	}
	if (header.Get("ATP-Agent") != "") != (want == "200") || header.Get("Cache-Control") != "no-store" || header.Get("Access-Control-Allow-Origin") != "" {
		s.t.Errorf("%s got the headers %v", call.URL, header)
	}
	return header
}

func TestTheGateAndTheTrustRouteApplyOnePolicy(t *testing.T) {
	t.Parallel()
	storetest.EachEngine(t, func(t *testing.T, location string) {
		s := newGateSite(t, location)
		at, market := time.Unix(chaintest.Start, 0), s.issuers.Market
		passport := market.Sign(market.Passport("birch", s.birch.Keys[0].Public(), 412, 9, at))
		chaintest.Must(s.client.SubmitCredential(t.Context(), api.Submission{Credential: passport.JSON()}))
		s.add(s.stranger.Vouch(s.cedar, ""))

		for _, c := range []struct {
			agent                *chaintest.Document
			policy, failed, hops string
		}{
			{s.alder, "max_hops=0", "", "0"},
			{s.birch, "max_hops=0", "max_hops", ""},
			{s.cedar, "max_hops=2&min_vouchers=1&min_confirmations=3", "", "2"},
			{s.cedar, "max_hops=1&min_vouchers=2&min_confirmations=4", "max_hops min_vouchers min_confirmations", ""},
			{s.cedar, "max_hops=1&viewer=" + hexOf(s.birch)[0], "", "1"},
			{s.cedar, "min_vouchers=2&viewer=" + strings.Join(hexOf(s.alder, s.stranger), "&viewer="), "", "1"},
			{s.stranger, "max_hops=1000", "max_hops", ""},
			{s.stranger, "min_vouchers=0", "", ""},
			{s.birch, "credential=atep", "", "1"},
			{s.birch, "credential=atx", "credential", ""},
			{s.cedar, "credential=atep", "credential", ""},
		} {
			trust := chaintest.Must(getTrustJSON[api.Trust](s.trustSite, "/trust/%s?%s", hexOf(c.agent)[0], c.policy))
			var failed []string
			for _, rule := range trust.Policy.Rules {
				if !rule.Holds {
					failed = append(failed, rule.Rule)
				}
			}
			if strings.Join(failed, " ") != c.failed || trust.Policy.Holds != (c.failed == "") {
				t.Errorf("%s gives %+v", c.policy, trust.Policy)
			}
			call := s.call(c.agent.Keys[0], "&"+c.policy)
			if c.failed != "" {
				s.expect(call, "403 "+strings.Fields(c.failed)[0])
			} else if header := s.expect(call, "200"); header.Get("ATP-Agent") != c.agent.Fingerprint().Base64() || header.Get("ATP-Hops") != c.hops {
				t.Errorf("%s gives %v", c.policy, header)
			}
			s.expect(call, "401 nonce")
		}
	})
}

// Some proxies ask with the method of the request that they hold, and take any 2xx for a yes.
func TestNoMethodOpensTheGateWithoutASignature(t *testing.T) {
	t.Parallel()
	s := newGateSite(t, storetest.SQLite(t))
	methods := []string{"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "CONNECT", "TRACE"}
	for _, method := range methods {
		for _, announced := range append(methods, "") {
			call, reply := httptest.NewRequest(http.MethodGet, api.Prefix+"/gate?audience=shop.example", nil), httptest.NewRecorder()
			call.Method = method
			call.Header.Set("Access-Control-Request-Method", announced)
			if s.handler.ServeHTTP(reply, call); reply.Code < http.StatusBadRequest {
				t.Errorf("%s, announcing %q, got status %d", method, announced, reply.Code)
			}
		}
	}
}

func TestAFaultyPolicyOpensNothing(t *testing.T) {
	t.Parallel()
	s := newGateSite(t, storetest.SQLite(t))
	birch := hexOf(s.birch)[0]
	for _, policy := range []string{
		"max_hop=1", "maxHops=1", "max-hops=1", "MAX_HOPS=1", "hops=1", "credentials=atb", "%6din_vouchers=x", "min_score=1", "max_hops=9&other=1",
		"max_hops=", "max_hops", "max_hops=-1", "max_hops=1.5", "max_hops=0x1", "max_hops=99999999999999999999", "max_hops=9&max_hops=0",
		"max_hops=%zz", "x=1;max_hops=0", "credential=", "credential=ATB", "max_hops=9&viewer=", "max_hops=9&viewer=,+", "max_hops=9&viewer=nobody",
	} {
		s.expect(s.call(s.birch.Keys[0], "&"+policy), "400 parameters")
		if _, err := getTrustJSON[api.Trust](s.trustSite, "/trust/%s?%s", birch, policy); err == nil || err.(*api.Error).Status != http.StatusBadRequest { //nolint:errorlint // It is not wrapped.
			t.Errorf("/trust takes %s: %v", policy, err)
		}
	}
	for _, query := range []string{"", "audience=", "audience=https://shop.example", "audience=shop.example/", "audience=a@shop.example", "audience=:443",
		"audience=shop.example&audience=shop.example", "audience=shop.example&allow_stale=", "audience=shop.example&allow_stale=1", "audience=shop.example&other=1"} {
		call := s.call(s.birch.Keys[0], "")
		call.URL.RawQuery = query
		s.expect(call, "400 parameters")
	}
	s.expect(s.call(s.birch.Keys[0], "&viewer="+strings.Repeat("0", 64)), "404 parameters")
	for _, released := range []string{"", "_=1", "viewer=", "utm_source=a;b", "shop=1&maximum=2"} {
		if trust, err := getTrustJSON[api.Trust](s.trustSite, "/trust/%s?%s", birch, released); err != nil || trust.Policy != nil {
			t.Errorf("/trust with %q gives %+v, %v", released, trust.Policy, err)
		}
	}

	s.handler = explorer.New(explorer.Config{Store: s.DB, Now: func() time.Time { return time.Unix(chaintest.Start, 0) }}) // It has no anchors.
	s.expect(s.call(s.birch.Keys[0], "&max_hops=9"), "400 parameters")
	s.expect(s.call(s.birch.Keys[0], "&min_vouchers=0"), "400 parameters")
	s.expect(s.call(s.birch.Keys[0], "&min_confirmations=1"), "200")
}

func TestTheGateReadsTheForwardedRequestStrictly(t *testing.T) {
	t.Parallel()
	s := newGateSite(t, storetest.SQLite(t))
	expect := func(want, name string, values ...string) {
		t.Helper()
		call := s.call(s.birch.Keys[0], "")
		call.Header[http.CanonicalHeaderKey(name)] = values
		s.expect(call, want)
	}
	for name, value := range map[string]string{"X-Forwarded-Method": "GET", "X-Forwarded-Host": "shop.example", "X-Forwarded-Uri": "/orders?page=2"} {
		expect("401 forwarded", name)
		expect("401 forwarded", name, "")
		expect("401 forwarded", name, value, value)
	}
	expect("401 forwarded", "X-Forwarded-Uri", shopURL)
	expect("401 signature", "X-Forwarded-Uri", "/%6frders?page=2")
	expect("401 signature", "X-Forwarded-Method", "DELETE")
	expect("401 audience", "X-Forwarded-Host", "shop.example, other.example")
	expect("200", "X-Forwarded-Host", "SHOP.example:443")
	expect("401 format", "Signature-Input")
	expect("200", "X-Forwarded-Content-Length", "0")
	expect("401 content-digest", "X-Forwarded-Content-Length", "0", "10")
	expect("401 content-digest", "X-Forwarded-Transfer-Encoding", "chunked")
	s.expect(forwarded(s.birch.Keys[0], time.Unix(chaintest.Start-61, 0), ""), "401 time")

	// A proxy that keeps the method must not get a preflight's 204.
	preflight, reply := httptest.NewRequest(http.MethodOptions, api.Prefix+"/gate?audience=shop.example", nil), httptest.NewRecorder()
	preflight.Header.Set("Access-Control-Request-Method", "GET")
	if s.handler.ServeHTTP(reply, preflight); reply.Code != http.StatusMethodNotAllowed {
		t.Errorf("OPTIONS got %d", reply.Code)
	}
}

func TestTheGateDoesNotWaitForABody(t *testing.T) {
	t.Parallel()
	s := newGateSite(t, storetest.SQLite(t))
	server := httptest.NewServer(s.handler)
	defer server.Close()
	conn := chaintest.Must(net.Dial("tcp", server.Listener.Addr().String()))
	defer conn.Close()
	call, head := s.call(s.birch.Keys[0], ""), new(bytes.Buffer)
	_ = call.Header.Write(head)
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: gate\r\nContent-Length: 90000000\r\n%s\r\n", call.URL, head)
	_ = conn.SetReadDeadline(time.Now().Add(20 * time.Second))
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if rule := reply.Header.Get("ATP-Refusal"); rule != "content-digest" {
		t.Errorf("got %s and the rule %q", reply.Status, rule)
	}
}

func TestOnlyACurrentOwnedKeyOfAnActiveAgentPasses(t *testing.T) {
	t.Parallel()
	s := newGateSite(t, storetest.SQLite(t))
	expect := func(key *keys.Private, want string) http.Header { t.Helper(); return s.expect(s.call(key, ""), want) }
	expect(chaintest.Key("nobody"), "401 key")

	var five []*keys.Private
	for _, keyType := range []keys.Type{keys.Ed25519, keys.Secp256k1, keys.Dilithium, keys.Falcon, keys.GPG} {
		five = append(five, chaintest.Must(keys.Generate(keyType)))
	}
	withFive := chaintest.Identity(atp.V06, atp.Identity{Name: "Five"}, five...)
	s.add(withFive)
	if err := s.DB.Withhold(t.Context(), withFive.ID, time.Now()); err != nil { // That hides its text, and bars nobody.
		t.Fatal(err)
	}
	for _, key := range five {
		if agent := expect(key, "200").Get("ATP-Agent"); agent != five[0].Public().Fingerprint().Hex() {
			t.Errorf("%v passes as %s", key, agent)
		}
	}

	s.add(chaintest.Identity(atp.February, atp.Identity{Name: "Lister"}, chaintest.Key("first"), chaintest.Key("listed")))
	expect(chaintest.Key("first"), "200")
	expect(chaintest.Key("listed"), "401 key")

	s.add(s.birch.Supersede(atp.V10, atp.Identity{Name: "Birch"}, chaintest.Key("next")))
	expect(s.birch.Keys[0], "401 key")
	s.expect(s.call(chaintest.Key("next"), "&min_confirmations=2"), "403 min_confirmations")
	if agent := expect(chaintest.Key("next"), "200").Get("ATP-Agent"); agent != s.birch.Fingerprint().Base64() {
		t.Errorf("the new key passes as %s", agent)
	}
	s.replaceTip(s.birch.Revoke("defunct", nil))
	expect(chaintest.Key("next"), "401 key")
	expect(s.birch.Keys[0], "401 active")

	// The chain stands still while the clock passes these.
	soon := int64(chaintest.Start + 1000)
	mortal := chaintest.Identity(atp.V10, atp.Identity{Name: "Mortal", NotAfter: new(soon - 1)}, chaintest.Key("mortal"))
	s.add(mortal, s.cedar.Revoke("defunct", &soon), s.alder.Supersede(atp.V10, atp.Identity{Name: "Alder", NotBefore: &soon}, chaintest.Key("reserved")))
	for now, want := range map[int64]string{soon - 1: "200", soon: "401 active"} {
		s.clock.Store(now)
		for _, agent := range []*chaintest.Document{mortal, s.cedar} {
			expect(agent.Keys[0], want)
			if trust := chaintest.Must(getTrustJSON[api.Trust](s.trustSite, "/trust/%s?min_vouchers=0", hexOf(agent)[0])); trust.Policy.Holds != (want == "200") {
				t.Errorf("at %d /trust gives %+v", now, trust.Policy)
			}
		}
		expect(s.alder.Keys[0], "200")
		expect(chaintest.Key("reserved"), "401 key")
	}
}

func TestAGPGSubkeyPassesOnlyWhileTheCurrentIdentityHasIt(t *testing.T) {
	t.Parallel()
	s := newGateSite(t, storetest.SQLite(t))
	config := &packet.Config{Algorithm: packet.PubKeyAlgoEdDSA}
	entity := chaintest.Must(openpgp.NewEntity("Elm", "", "", config))
	export := func() *keys.Private {
		var secret bytes.Buffer
		if err := entity.SerializePrivateWithoutSigning(&secret, nil); err != nil {
			t.Fatal(err)
		}
		return chaintest.Must(keys.ParsePrivate(keys.GPG, secret.Bytes()))
	}
	before := export()
	if err := entity.AddSigningSubkey(config); err != nil {
		t.Fatal(err)
	}
	after := export()
	bySubkey := func() *http.Request {
		call := s.call(before, "")
		base := "\"@method\": GET\n\"@authority\": shop.example\n\"@path\": /orders\n\"@query\": ?page=2\n\"@signature-params\": " +
			strings.TrimPrefix(call.Header.Get("Signature-Input"), "atp=")
		var signature bytes.Buffer
		if err := openpgp.DetachSign(&signature, entity, strings.NewReader(base), config); err != nil {
			t.Fatal(err)
		}
		call.Header.Set("Signature", "atp=:"+base64.StdEncoding.EncodeToString(signature.Bytes())+":")
		return call
	}

	elm := chaintest.Identity(atp.V06, atp.Identity{Name: "Elm"}, before)
	s.add(elm)
	s.expect(bySubkey(), "401 signature")
	elm = elm.Supersede(atp.V06, atp.Identity{Name: "Elm"}, after)
	s.add(elm)
	s.expect(bySubkey(), "200")
	s.add(elm.Supersede(atp.V06, atp.Identity{Name: "Elm again"}, before))
	s.expect(bySubkey(), "401 signature")
}

func TestTheGateIsClosedWhileARevocationCouldBeMissing(t *testing.T) {
	t.Parallel()
	for name, spoil := range map[string]func(*store.Writer, store.State) error{
		"stale": func(w *store.Writer, state store.State) error {
			state.Seen = chaintest.Start - 3600
			return w.SetContact(state.Contact)
		},
		"syncing": func(w *store.Writer, state store.State) error {
			state.NodeHeaders += 3
			return w.SetContact(state.Contact)
		},
		"in doubt": func(w *store.Writer, state store.State) error {
			state.Trouble = "The node is behind the index."
			return w.SetContact(state.Contact)
		},
		"partial": func(w *store.Writer, state store.State) error {
			state.StartHeight++
			return w.SetOrigin(state.Origin)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newGateSite(t, storetest.SQLite(t))
			state, lease := s.State(), chaintest.Must(s.DB.TryLease(t.Context()))
			defer lease.Release()
			if err := lease.Write(t.Context(), func(w *store.Writer) error { return spoil(w, state) }); err != nil {
				t.Fatal(err)
			}
			s.expect(s.call(s.birch.Keys[0], "&allow_stale=false"), "503 index")
			s.expect(s.call(s.birch.Keys[0], "&viewer="+strings.Repeat("0", 64)), "503 index")
			s.expect(s.call(s.birch.Keys[0], "&allow_stale=true"), "200")
			storetest.Exec(t, s.Location, "DROP TABLE holdings")
			s.expect(s.call(s.birch.Keys[0], "&allow_stale=true"), "500 index")
		})
	}
}

func TestNeitherStrangersNorOneAgentCanFillTheNonceMemory(t *testing.T) {
	t.Parallel()
	s := newGateSite(t, storetest.SQLite(t))
	strangers := s.agents(atp.V10, strings.Split("abcdefghijklmnopqrstuvwxyz", "")...)
	s.handler = explorer.NewGate(explorer.Config{Store: s.DB, Credentials: s.credentials, Now: func() time.Time { return time.Unix(s.clock.Load(), 0) }}, 18)
	for _, stranger := range strangers {
		s.expect(s.call(stranger.Keys[0], "&max_hops=2"), "403 max_hops")
	}
	for _, want := range []string{"200", "200", "503 nonce-memory"} {
		s.expect(s.call(s.birch.Keys[0], "&max_hops=2"), want)
	}
	s.expect(s.call(s.cedar.Keys[0], "&max_hops=2"), "200")
	s.clock.Add(61)
	s.expect(s.call(s.birch.Keys[0], "&max_hops=2"), "200")
}

func TestACertificateBuysADiscountAndBarsNobody(t *testing.T) {
	t.Parallel()
	s := newGateSite(t, storetest.SQLite(t))
	certificate := func(hub *madeup.Hub, refused int64) string {
		return base64.RawURLEncoding.EncodeToString(hub.Sign(hub.OpenScore("session", refused, time.Unix(chaintest.Start, 0))).JSON())
	}
	for presented, want := range map[string]string{
		certificate(s.issuers.Hub, 35): "0.8", certificate(s.issuers.Hub, 20): "1", certificate(madeup.NewHub(s.issuers.Hub.DID), 35): "", "junk": "",
	} {
		call := s.call(s.birch.Keys[0], "")
		call.Header.Set("X-ATB-Credential", presented)
		if got := s.expect(call, "200").Get("ATB-Price-Factor"); got != want {
			t.Errorf("got the factor %q, want %q", got, want)
		}
	}
}
