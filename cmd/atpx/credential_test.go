package main

import (
	"context"
	"encoding/hex"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func TestCredentialVerify(t *testing.T) {
	testscript.Run(t, scripts("credential"))
}

// TestCredentialCommands runs against a server with two agents, alder and birch.
func TestCredentialCommands(t *testing.T) {
	params := scripts("credential-explorer")
	setHome := params.Setup
	params.Setup = func(env *testscript.Env) error {
		scene := credentialScene{t, env}
		scene.issue(scene.mineAgents("alder", "birch")[0])
		scene.serve()
		return setHome(env)
	}
	params.Cmds["ask"] = askExplorer
	testscript.Run(t, params)
}

type credentialScene struct {
	*testing.T
	env *testscript.Env
}

func (s credentialScene) check(err error) {
	if err != nil {
		s.env.T().Fatal(err)
	}
}

func (s credentialScene) path(name string) string { return filepath.Join(s.env.WorkDir, name) }

func (s credentialScene) save(name string, data []byte) {
	s.check(os.WriteFile(s.path(name), data, 0o600))
}

func (s credentialScene) mineAgents(names ...string) (public []keys.Public) {
	node := nodetest.Start(s)
	for _, name := range names {
		key, err := keys.Generate(keys.Ed25519)
		s.check(err)
		identity, err := atp.Draft(atp.V06, atp.JSON, &atp.Identity{Name: name, Keys: []atp.Key{{Public: key.Public()}}}, 1)
		s.check(err)
		s.check(identity.Sign(key))
		node.Mine(nodetest.Reveal(nodetest.Envelope{ContentType: identity.ContentType(), Body: identity.Bytes()}))

		s.save(name+".json", identity.Bytes())
		s.save(name+".key", []byte(hex.EncodeToString(key.Secret())))
		s.env.Setenv(strings.ToUpper(name), key.Public().Fingerprint().Hex())
		public = append(public, key.Public())
	}
	ix := indexer.Indexer{Store: storetest.Open(s, s.path("index.db")), Node: node.Client(), Log: slog.New(slog.DiscardHandler)}
	s.check(ix.Once(s.Context()))
	return public
}

func (s credentialScene) issue(to keys.Public) {
	from, now := madeup.New(), time.Now()
	web := site.Start(s, from.Authority)
	s.save("trust.json", from.TrustFile().JSON())
	s.save("by-url.json", madeup.Fields{"opena2a": madeup.Fields{"trustedIssuers": []string{from.Authority.DID}, "authority_urls": []string{web.URL}}}.JSON())
	s.save("passport.json", from.Market.Sign(from.Market.Passport("private-account", to, 90, 10, now)).JSON())
	s.save("certificate.json", from.Hub.Sign(from.Hub.OpenScore("5ec2e7", 36, now)).JSON())
	s.save("atx.json", from.Authority.Sign(web.Log(from.Authority.ATX("did:opena2a:agent:works/billing", 3, now))).JSON())
	s.save("inclusion.json", web.InclusionProof(3).JSON())
}

func (s credentialScene) serve() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	s.check(err)
	s.env.Setenv("URL", "http://"+listener.Addr().String())
	log, err := os.Create(s.path("serve.log"))
	s.check(err)

	command := serveCommand{NoIndex: true, trustFlag: trustFlag{s.path("trust.json")}}
	command.DB = s.path("index.db")
	ctx, stop := context.WithCancel(s.Context())
	ended := make(chan error)
	go func() { ended <- command.serve(ctx, &console{stderr: log}, listener) }()
	s.env.Defer(func() {
		stop()
		s.check(<-ended)
		log.Close()
	})
}

// askExplorer prints the status and body of a reply: ask METHOD PATH [FILE]
func askExplorer(ts *testscript.TestScript, _ bool, args []string) {
	var body string
	if len(args) > 2 {
		body = ts.ReadFile(args[2])
	}
	request, err := http.NewRequest(args[0], ts.Getenv("URL")+args[1], strings.NewReader(body))
	ts.Check(err)
	reply, err := http.DefaultClient.Do(request)
	ts.Check(err)
	defer reply.Body.Close()
	_, err = io.Copy(ts.Stdout(), io.MultiReader(strings.NewReader(reply.Status+"\n"), reply.Body))
	ts.Check(err)
}
