// Package crawl fetches the A2A cards of the services that agents list.
// Strangers choose those URLs, so only an operator's word starts a [Crawler].
package crawl

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/printable"
)

const (
	workers = 4
	// Each worker starts at most one visit in a pollInterval.
	pollInterval = time.Second
	// A site has one visit at a time, and then rests. A visit that was cut short holds it for siteLease.
	siteRest  = 5 * time.Second
	siteLease = 3 * visitTimeout

	refetchInterval = 24 * time.Hour
	// A failure is retried after firstRetry, and each further one after four times as long.
	firstRetry  = 15 * time.Minute
	maxFailures = 3
)

// A Crawler keeps the stored cards up to date. Any number may share a database, and then share the work.
type Crawler struct {
	Store *store.Store
	// Fetch is [Fetcher.Fetch].
	Fetch func(ctx context.Context, service string) (card *bridge.Card, source string, err error)
	Log   *slog.Logger
	Now   func() time.Time

	queuedAt [2]int64 // the index's epoch and next height
}

// Run crawls until ctx ends.
func (c *Crawler) Run(ctx context.Context) {
	var group sync.WaitGroup
	group.Go(func() { c.repeat(ctx, c.Queue) })
	for range workers {
		group.Go(func() { c.repeat(ctx, func(ctx context.Context) error { _, err := c.VisitNext(ctx); return err }) })
	}
	group.Wait()
}

func (c *Crawler) repeat(ctx context.Context, work func(context.Context) error) {
	for failing := false; ctx.Err() == nil; {
		err := work(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			c.Log.Warn("crawling failed, and will be tried again", "error", err)
		}
		failing = err != nil
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
		}
	}
}

// Queue brings the list of services up to date with the chain. It serves one goroutine.
func (c *Crawler) Queue(ctx context.Context) error {
	state, err := store.Read(ctx, c.Store, (*store.View).State)
	if at := [2]int64{state.Epoch, int64(state.Next())}; err == nil && at != c.queuedAt {
		if err = c.Store.QueueServices(ctx, siteOf, c.Now()); err == nil {
			c.queuedAt = at
		}
	}
	return err
}

// VisitNext fetches one card, if one is due and its site is free.
func (c *Crawler) VisitNext(ctx context.Context) (visited bool, err error) {
	service, err := c.Store.ClaimService(ctx, c.Now(), c.Now().Add(siteLease))
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	card, source, err := c.Fetch(ctx, service.URL)
	if ctx.Err() != nil {
		return false, ctx.Err() // That is no fault of the service.
	}
	now := c.Now()
	visit := store.Service{URL: service.URL, Site: service.Site, Status: store.CardWithdrawn}
	if err == nil {
		visit.Status, visit.FetchedAt, visit.Source, visit.Card = store.CardAvailable, now.Unix(), source, card.JSON
	} else if !errors.Is(err, errNoCard) {
		c.Log.Info("a card could not be fetched", "service", printable.Line(service.URL), "error", printable.Line(printable.Short(err.Error(), 1000)))
		visit = afterFailure(service, err)
	}
	visit.CheckedAt = now.Unix()
	return true, c.Store.SaveService(ctx, visit, now.Add(waitAfter(visit.Failures)), now.Add(siteRest))
}

// afterFailure keeps a stored card through the first few failures.
func afterFailure(service store.Service, err error) store.Service {
	public := errUnreachable
	errors.As(err, &public)
	if service.Failures, service.Fault = service.Failures+1, string(public); service.Card != nil && service.Failures < maxFailures {
		return service
	}
	service.Status, service.FetchedAt, service.Source, service.Card = store.CardUnavailable, 0, "", nil
	if public == errNotACard {
		service.Status = store.CardUnreadable
	}
	return service
}

func waitAfter(failures int) time.Duration {
	if failures == 0 || failures > 4 {
		return refetchInterval
	}
	return firstRetry << (2 * (failures - 1))
}
