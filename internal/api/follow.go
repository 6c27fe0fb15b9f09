package api

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	// KeepAlive is the longest that an explorer leaves a stream of events silent.
	KeepAlive  = 15 * time.Second
	maxSilence = 3 * KeepAlive

	firstRetry = 250 * time.Millisecond
	lastRetry  = 10 * time.Second
)

// A Follower is told of events, and of the state of their stream.
type Follower struct {
	// Event may end the following, with an error.
	Event func(Event) error
	// Opened is called once for each stream, when nothing later can be missed.
	Opened func()
	// Lost is called when an open stream breaks.
	Lost func(error)
}

// Follow passes each event to the follower once, until ctx ends. It fails if the first
// stream cannot be opened. After that it reconnects for as long as it takes.
func (c *Client) Follow(ctx context.Context, query EventQuery, follower Follower) error {
	var cause error
	for retry, everOpen := firstRetry, false; ; retry = min(2*retry, lastRetry) {
		open := false
		for event, err := range c.events(ctx, query) {
			if cause = err; err != nil {
				break
			}
			if !open {
				open, everOpen, retry = true, true, firstRetry
				follower.Opened()
			}
			if query.After = event.ID; event.Name == "" {
				continue
			}
			if err := follower.Event(event); err != nil {
				return err
			}
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case !everOpen:
			return cause
		case open:
			follower.Lost(cause)
		}
		select {
		case <-time.After(retry + rand.N(retry)): // A restart drops all clients at once.
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// events yields the events of one stream, and last the reason why it ended.
func (c *Client) events(ctx context.Context, query EventQuery) iter.Seq2[Event, error] {
	parameters := url.Values{"agent": {query.Agent}, "after": {query.After}}
	if query.From != nil {
		parameters.Set("from", strconv.Itoa(*query.From))
	}
	return func(yield func(Event, error) bool) {
		body, err := c.openStream(ctx, "/events?"+parameters.Encode(), 0, maxSilence)
		if err == nil {
			defer body.Close()
			err = readEvents(body, func(event Event) bool { return yield(event, nil) })
		}
		if err != nil {
			yield(Event{}, err)
		}
	}
}

// readEvents reads a stream as [Event.AppendTo] writes it, and drops an event that
// is cut short. It returns nil only if visit stops it.
func readEvents(stream io.Reader, visit func(Event) bool) error {
	var event Event
	lines := bufio.NewScanner(stream)
	for lines.Scan() {
		field, value, _ := strings.Cut(lines.Text(), ":")
		switch value = strings.TrimSpace(value); {
		case field == "id":
			event.ID = value
		case field == "event":
			event.Name = value
		case field == "data":
			event.Data = json.RawMessage(value)
		case lines.Text() != "", event.ID == "": // a comment, or the end of one
		case event.Name != "" && !json.Valid(event.Data):
			return errors.New("the explorer sent an event that is not JSON")
		case !visit(event):
			return nil
		default:
			event = Event{}
		}
	}
	return fmt.Errorf("the explorer's stream of events ended: %w", cmp.Or(lines.Err(), io.EOF))
}
