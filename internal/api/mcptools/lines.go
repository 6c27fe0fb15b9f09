package mcptools

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"sync"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// Serve speaks one message a line until the input has ended and its calls are
// answered, and answers a line that is no message with an error. The SDK's own
// transport stops at either, and so loses the replies to calls that may have paid.
func Serve(ctx context.Context, server *mcp.Server, in io.Reader, out io.Writer) error {
	c := &lines{out: out, incoming: make(chan jsonrpc.Message), closed: make(chan struct{}), calls: map[jsonrpc.ID]bool{}, questions: map[jsonrpc.ID]bool{}}
	c.changed = sync.NewCond(&c.mu)
	go c.feed(in)
	return server.Run(ctx, c)
}

// lines is an [mcp.Transport], and its only connection.
type lines struct {
	incoming chan jsonrpc.Message
	closed   chan struct{}
	closing  sync.Once
	readErr  error // set before incoming is closed

	writing sync.Mutex
	out     io.Writer

	mu      sync.Mutex
	changed *sync.Cond
	// The client's calls and the server's questions that have no answer yet. A cancelled call is false.
	calls, questions map[jsonrpc.ID]bool
}

func (c *lines) Connect(context.Context) (mcp.Connection, error) { return c, nil }

func (c *lines) SessionID() string { return "" }

func (c *lines) Close() error {
	c.closing.Do(func() { close(c.closed) })
	return nil
}

func (c *lines) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.changed.Broadcast()
}

func (c *lines) feed(in io.Reader) {
	defer close(c.incoming)
	scanner := bufio.NewScanner(in)
	scanner.Buffer(nil, mcp.DefaultMaxLineLength)
	for scanner.Scan() {
		line := bytes.TrimSpace(bytes.TrimPrefix(scanner.Bytes(), []byte("\ufeff")))
		if len(line) == 0 {
			continue
		}
		switch message, err := jsonrpc.DecodeMessage(line); {
		case !json.Valid(line):
			c.reject(jsonrpc.CodeParseError, "That line is not JSON. Send each message on one line, in UTF-8.")
		case err != nil:
			c.reject(jsonrpc.CodeInvalidRequest, "That line is not a JSON-RPC 2.0 message. Send one on each line, not a batch.")
		default:
			c.deliver(message)
		}
	}
	for id, ok := c.awaitQuestion(); ok; id, ok = c.awaitQuestion() {
		c.deliver(&jsonrpc.Response{ID: id, Error: &jsonrpc.Error{Code: jsonrpc.CodeInternalError, Message: "the input has ended, so the user cannot be asked"}})
	}
	c.readErr = cmp.Or(scanner.Err(), io.EOF)
}

// awaitQuestion returns one that holds up a call, or false once all calls are answered.
func (c *lines) awaitQuestion() (jsonrpc.ID, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.calls) > 0 {
		for id := range c.questions {
			return id, true
		}
		c.changed.Wait()
	}
	return jsonrpc.ID{}, false
}

func (c *lines) deliver(message jsonrpc.Message) {
	c.note(message, c.calls, c.questions)
	select {
	case c.incoming <- message:
	case <-c.closed:
	}
}

// note keeps count of what a message asks and answers.
func (c *lines) note(message jsonrpc.Message, asks, answers map[jsonrpc.ID]bool) {
	c.update(func() {
		if response, ok := message.(*jsonrpc.Response); ok {
			delete(answers, response.ID)
		} else if request := message.(*jsonrpc.Request); request.IsCall() {
			asks[request.ID] = true
		}
	})
}

func (c *lines) Read(ctx context.Context) (jsonrpc.Message, error) {
	select {
	case message, ok := <-c.incoming:
		if !ok {
			return nil, c.readErr
		}
		return message, nil
	case <-c.closed:
		return nil, io.EOF
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (c *lines) Write(_ context.Context, message jsonrpc.Message) error {
	defer c.note(message, c.questions, c.calls)
	if response, ok := message.(*jsonrpc.Response); ok && c.isCancelled(response.ID) {
		return nil
	}
	line, err := jsonrpc.EncodeMessage(message)
	if err != nil {
		return err
	}
	return c.writeLine(line)
}

// DropResponse is how the SDK says that the client has cancelled a call, which then gets no reply.
func (c *lines) DropResponse(id jsonrpc.ID) {
	c.update(func() { c.calls[id] = false })
}

func (c *lines) isCancelled(id jsonrpc.ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	wanted, open := c.calls[id]
	return open && !wanted
}

// reject spells its reply itself, since the SDK would leave out the null ID.
func (c *lines) reject(code int, why string) {
	_ = c.writeLine(fmt.Appendf(nil, `{"jsonrpc":"2.0","id":null,"error":{"code":%d,"message":%q}}`, code, why)) // The next reply fails too, and ends the session.
}

func (c *lines) writeLine(line []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_, err := c.out.Write(append(line, '\n'))
	return err
}
