package httpsig_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"github.com/atpx-project/atpx/verify/httpsig"
	"github.com/atpx-project/atpx/verify/keys"
)

// A server that admits one agent, and that agent's client.
func Example() {
	key, err := keys.Generate(keys.Ed25519)
	if err != nil {
		panic(err)
	}

	// The server. A real one would ask an index whose key this is, and whether it is still current.
	lookup := func(fingerprint keys.Fingerprint) (keys.Public, string, error) {
		if fingerprint != key.Public().Fingerprint() {
			return keys.Public{}, "", errors.New("the key is unknown")
		}
		return key.Public(), "Alder", nil
	}
	var verifier httpsig.Verifier
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := verifier.Verify(r, "shop.example", time.Now(), lookup); err != nil {
			http.Error(w, err.Error(), http.StatusUnauthorized)
			return
		}
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
		if err == nil {
			err = httpsig.CheckBody(r.Header, body)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		fmt.Fprintf(w, "ordered %s\n", body)
	}))
	defer server.Close()

	// The client, which sends its request twice.
	request, err := http.NewRequest(http.MethodPost, server.URL+"/orders", strings.NewReader("two apples"))
	if err != nil {
		panic(err)
	}
	request.Host = "shop.example"
	if err := httpsig.Sign(request, key, time.Now()); err != nil {
		panic(err)
	}
	for range 2 {
		request.Body, _ = request.GetBody()
		reply, err := server.Client().Do(request)
		if err != nil {
			panic(err)
		}
		text, _ := io.ReadAll(reply.Body)
		reply.Body.Close()
		fmt.Printf("%d %s", reply.StatusCode, text)
	}
	// Output:
	// 200 ordered two apples
	// 401 the key has used this nonce before; sign each request anew
}
