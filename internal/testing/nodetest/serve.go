package nodetest

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/node"
)

// RESTBlock is the method of the [Call] that stands for a REST request. Its one parameter is the block's hash.
const RESTBlock = "rest/block"

// Call is one call to the node.
type Call struct {
	Path   string `json:"-"` // "/" or "/wallet/NAME"
	Method string
	Params []json.RawMessage
	ID     json.RawMessage
}

// Param decodes a parameter into value, and reports whether it was there and fitted.
func (c Call) Param(number int, value any) bool {
	return number < len(c.Params) && json.Unmarshal(c.Params[number], value) == nil
}

// Block returns the hash of the block that the call fetches, by RPC or by REST.
func (c Call) Block() (hash chainhash.Hash, ok bool) {
	ok = (c.Method == "getblock" || c.Method == RESTBlock) && c.Param(0, &hash)
	return hash, ok
}

// Reply answers a call. [Result], [Refuse], [Raw] and [HangUp] make one.
type Reply struct {
	status int
	body   [][]byte // nil for a JSON-RPC answer
	result any
	error  *node.RPCError
	hangUp bool
}

// Result is a successful answer.
func Result(value any) *Reply {
	return &Reply{status: http.StatusOK, result: value}
}

// Refuse is a JSON-RPC error, with the HTTP status that Core gives it.
func Refuse(code int, message string) *Reply {
	status := http.StatusInternalServerError
	if code == codeUnknownMethod {
		status = http.StatusNotFound
	}
	return &Reply{status: status, error: &node.RPCError{Code: code, Message: message}}
}

// Raw is an HTTP reply of any kind. In a batch it replaces the whole reply.
func Raw(status int, body string) *Reply {
	return &Reply{status: status, body: [][]byte{[]byte(body)}}
}

// HangUp drops the connection without a word.
func HangUp() *Reply {
	return &Reply{hangUp: true}
}

// hexBlock is a result that is sent without being copied.
type hexBlock struct{ *block }

// pieces returns the text of the reply to the call with that ID.
func (r *Reply) pieces(id json.RawMessage) [][]byte {
	if r.body != nil {
		return r.body
	}
	result := [][]byte{nil}
	if b, ok := r.result.(hexBlock); ok {
		result = [][]byte{hex.AppendEncode([]byte(`"`), Serialize(&b.header)), b.body.digits, []byte(`"`)}
	} else {
		result[0] = marshal(r.result)
	}
	end := `,"error":` + string(marshal(r.error)) + `,"id":` + cmp.Or(string(id), "null") + "}\n"
	return append(append([][]byte{[]byte(`{"result":`)}, result...), []byte(end))
}

func marshal(value any) []byte {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return text
}

func (n *Node) serveHTTP(w http.ResponseWriter, r *http.Request) {
	reply := n.route(r)
	if reply.hangUp {
		panic(http.ErrAbortHandler)
	}
	length := 0
	for _, piece := range reply.body {
		length += len(piece)
	}
	w.Header().Set("Content-Length", strconv.Itoa(length))
	w.WriteHeader(reply.status)
	for _, piece := range reply.body {
		_, _ = w.Write(piece) // A client may leave at any time.
	}
}

// route returns a reply with its body filled in.
func (n *Node) route(r *http.Request) *Reply {
	user, password, _ := r.BasicAuth()
	var overloaded, admitted bool
	n.locked(func() {
		n.requests++
		overloaded = n.overloadEvery > 0 && n.requests%n.overloadEvery == 0
		admitted = user == User && password == Password || user == cookieUser && password == n.cookie
	})
	file, isREST := strings.CutPrefix(r.URL.Path, "/rest/block/")
	switch {
	case overloaded:
		return Raw(http.StatusServiceUnavailable, "Work queue depth exceeded")
	case isREST:
		hash := marshal(strings.TrimSuffix(file, ".bin"))
		return n.single(Call{Path: r.URL.Path, Method: RESTBlock, Params: []json.RawMessage{hash}})
	case !admitted:
		return Raw(http.StatusUnauthorized, "")
	}

	request, _ := io.ReadAll(r.Body) // A request that is cut short fails to parse.
	var batch []Call
	if json.Unmarshal(request, &batch) == nil {
		return n.batch(r.URL.Path, batch)
	}
	call := Call{Path: r.URL.Path}
	if json.Unmarshal(request, &call) != nil {
		return Raw(http.StatusInternalServerError, `{"result":null,"error":{"code":-32700,"message":"Parse error"},"id":null}`+"\n")
	}
	return n.single(call)
}

func (n *Node) single(call Call) *Reply {
	reply := *n.answer(call)
	reply.body = reply.pieces(call.ID)
	return &reply
}

func (n *Node) batch(path string, calls []Call) *Reply {
	answers := make([][]byte, len(calls))
	for i, call := range calls {
		call.Path = path
		reply := n.answer(call)
		if reply.hangUp || reply.body != nil {
			return reply
		}
		answers[i] = bytes.TrimSpace(bytes.Join(reply.pieces(call.ID), nil))
	}
	return Raw(http.StatusOK, "["+string(bytes.Join(answers, []byte(",")))+"]\n")
}

func (n *Node) answer(call Call) (reply *Reply) {
	var hook func(Call) *Reply
	n.locked(func() {
		n.calls[call.Method]++
		hook = n.hook
	})
	if hook != nil {
		reply = hook(call)
	}
	if reply == nil {
		n.locked(func() { reply = n.method(call) })
	}
	return reply
}
