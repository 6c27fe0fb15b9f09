package store

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	defaultConnections = 16
	minConnections     = 2 // A lock takes one.

	// queueTimeout is how long a further connection may wait in a pooler's queue.
	queueTimeout = 2 * time.Second

	// cancelGrace is how long a cancelled statement has to finish. Cutting it short costs the
	// connection with its prepared statements, so clients that hang up would slow all others.
	cancelGrace = time.Second
)

var (
	// clientOptions are meant for pgxpool, libpq or Prisma, and unknown to the server.
	clientOptions = regexp.MustCompile(`^(pool_.*|keepalives.*|gssencmode|sslcompression|fallback_application_name|pgbouncer)$`)

	// startupOptions are those that poolers take at start-up. All others are set afterwards.
	startupOptions = regexp.MustCompile(`^(application_name|client_encoding|options)$`)

	poolerIsFull = regexp.MustCompile(`(?i)no more connections|max.?client`)

	errSharedSessions = errors.New("it is behind a pooler in transaction mode, where the indexer's lock would not hold; " +
		"use the pooler's session mode, or the server's own port")
)

// A pool opens the connections of a sql.DB, and adapts to the server's connection limit.
type pool struct {
	driver.Connector
	config   *pgx.ConnConfig
	settings map[string]string
	db       *sql.DB
	size     int

	opening       atomic.Int64
	shrunk        atomic.Bool
	sessionModeOK atomic.Bool // a connection was seen to keep its session
}

func openPool(config *pgx.ConnConfig) (*sql.DB, error) {
	options := config.RuntimeParams
	size, sizeErr := strconv.Atoi(cmp.Or(options["pool_max_conns"], strconv.Itoa(defaultConnections)))
	lifetime, lifetimeErr := time.ParseDuration(cmp.Or(options["pool_max_conn_lifetime"], "0"))
	idleTime, idleErr := time.ParseDuration(cmp.Or(options["pool_max_conn_idle_time"], "1m"))
	if errors.Join(sizeErr, lifetimeErr, idleErr) != nil {
		return nil, errors.New("pool_max_conns takes a number, and pool_max_conn_lifetime and pool_max_conn_idle_time a time such as 30m")
	}

	// Every query has an index. A plan made while a table was empty must not outlive that.
	p := &pool{config: config, size: max(size, minConnections), settings: map[string]string{"enable_seqscan": "off", "jit": "off"}}
	for name, value := range options {
		if startupOptions.MatchString(name) {
			continue
		}
		delete(options, name)
		if !clientOptions.MatchString(name) {
			p.settings[name] = value
		}
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, 10*time.Second)
	config.BuildContextWatcherHandler = func(conn *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.DeadlineContextWatcherHandler{Conn: conn.Conn(), DeadlineDelay: cancelGrace}
	}
	if config.DefaultQueryExecMode != pgx.QueryExecModeCacheStatement || config.StatementCacheCapacity == 0 {
		// This prepares no named statement either, but unlike the other modes it learns the types of parameters.
		config.DefaultQueryExecMode, config.DescriptionCacheCapacity = pgx.QueryExecModeCacheDescribe, 512
	}

	p.Connector = stdlib.GetConnector(*config)
	p.db = sql.OpenDB(p)
	p.db.SetConnMaxLifetime(lifetime)
	p.db.SetConnMaxIdleTime(idleTime)
	p.resize(p.size)
	return p.db, nil
}

func (p *pool) resize(size int) {
	p.db.SetMaxOpenConns(size)
	p.db.SetMaxIdleConns(size)
}

// Connect shrinks the pool for a while when the server or its pooler has no
// more to give. ErrBadConn then has sql.DB wait for a connection that is open.
func (p *pool) Connect(ctx context.Context) (driver.Conn, error) {
	p.opening.Add(1)
	defer p.opening.Add(-1)
	conn, full, err := p.open(ctx)
	if !full || ctx.Err() != nil {
		return conn, err
	}
	p.resize(max(p.db.Stats().OpenConnections-int(p.opening.Load()), minConnections))
	if !p.shrunk.Swap(true) {
		time.AfterFunc(10*time.Minute, func() {
			p.shrunk.Store(false)
			p.resize(p.size)
		})
	}
	time.Sleep(100 * time.Millisecond) // The server takes a moment to count a closed connection as gone.
	return nil, fmt.Errorf("%w: %w; atpx needs two connections, and ?pool_max_conns=N keeps each process from taking more", driver.ErrBadConn, err)
}

func (p *pool) open(ctx context.Context) (conn driver.Conn, full bool, err error) {
	if conn, err = p.Connector.Connect(ctx); err != nil {
		return nil, postgresCode(err) == postgresTooManyConnections || poolerIsFull.MatchString(err.Error()), connectError{err}
	}
	limit := p.config.ConnectTimeout
	if p.db.Stats().OpenConnections > minConnections {
		limit = queueTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if err := p.setUp(ctx, conn.(*stdlib.Conn).Conn().PgConn()); err != nil {
		conn.Close()
		if ctx.Err() != nil {
			return nil, true, fmt.Errorf("no session came free in time; if there is a pooler, raise its pool size: %w", err)
		}
		return nil, false, err
	}
	return conn, false, nil
}

// A connectError is the driver's list of failed attempts, on one line and without repeats.
type connectError struct{ error }

func (e connectError) Unwrap() error { return e.error }

func (e connectError) Error() string {
	lines := slices.Compact(strings.FieldsFunc(e.error.Error(), func(r rune) bool { return r == '\n' || r == '\t' }))
	return strings.Replace(strings.Join(lines, "; "), ":; ", ": ", 1)
}

func (p *pool) setUp(ctx context.Context, conn *pgconn.PgConn) error {
	if !p.sessionModeOK.Load() {
		if err := p.checkSessionMode(ctx, conn); err != nil {
			return err
		}
		p.sessionModeOK.Store(true)
	}
	var batch pgconn.Batch
	for name, value := range p.settings {
		batch.ExecParams(`SELECT set_config($1, $2, false)`, [][]byte{[]byte(name), []byte(value)}, nil, nil, nil)
	}
	return conn.ExecBatch(ctx, &batch).Close()
}

// checkSessionMode detects a pooler in transaction mode, which gives two clients the
// same backend. Any pooler shows by announcing a process ID that is not the backend's.
func (p *pool) checkSessionMode(ctx context.Context, conn *pgconn.PgConn) error {
	first, err := backendID(ctx, conn)
	if err != nil || first == fmt.Sprint(conn.PID()) {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, queueTimeout/2)
	defer cancel()
	if other, err := pgconn.ConnectConfig(ctx, &p.config.Config); err == nil {
		defer other.Close(ctx)
		if second, _ := backendID(ctx, other); second == first {
			return errSharedSessions
		}
	}
	return nil
}

func backendID(ctx context.Context, conn *pgconn.PgConn) (string, error) {
	result := conn.ExecParams(ctx, `SELECT pg_backend_pid()`, nil, nil, nil, nil).Read()
	if result.Err != nil {
		return "", result.Err
	}
	return string(result.Rows[0][0]), nil
}
