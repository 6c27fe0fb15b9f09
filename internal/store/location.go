package store

import (
	"errors"
	"os"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"
)

var (
	// notPath is a URL, a login, or a list of settings. As a file's name it would show the password.
	// A file that has such a name is written with "./" before it.
	notPath = regexp.MustCompile(`(?i)://|^(//|[^\w./]*)((sqlite3?|file|postgres(ql)?):|psql\s|[\w ]+=|[^/]*:.*@)`)

	// postgresURL has what consoles and frameworks put around a URL: a variable, psql, JDBC, a driver.
	postgresURL = regexp.MustCompile(`(?is)^(?:\w+=|psql\s+)?["']?(?:jdbc:)?postgres(?:ql)?(?:\+\w+)?://(.*?)["']?$`)

	// keywords start a connection string, as psql takes it.
	keywords = regexp.MustCompile(`^(host|port|dbname|user|password|passfile|service|sslmode|options|application_name|connect_timeout)\s*=[^;]*(\s|$)`)
)

// isPath reports whether a location names a SQLite file.
func isPath(location string) bool {
	if _, err := os.Stat(location); err == nil {
		return true
	}
	return !notPath.MatchString(location)
}

// parseConnection never quotes the location.
func parseConnection(location string) (*pgx.ConnConfig, error) {
	location = strings.TrimSpace(location)
	match := postgresURL.FindStringSubmatch(location)
	if match != nil {
		location = "postgres://" + match[1]
	} else if !keywords.MatchString(location) {
		return nil, errors.New("a database is the plain path of a SQLite file, a postgres:// URL, or a string like 'host=HOST user=USER dbname=DATABASE'")
	}
	config, err := pgx.ParseConfig(location)
	// An unescaped "/" in the password moves the rest of it into the database's name.
	if err != nil || match != nil && strings.Contains(config.Database, "@") {
		// The parser's own message can quote a part of the password.
		return nil, errors.New("the PostgreSQL address cannot be read; write postgres://USER:PASSWORD@HOST:PORT/DATABASE, " +
			"with special characters percent-encoded, and check the options and files that it names")
	}
	return config, nil
}
