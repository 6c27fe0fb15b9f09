package main

import (
	"log/slog"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
)

// logFlags shape the log of a command that runs for long.
type logFlags struct {
	LogFormat string     `group:"Log" enum:"text,json" default:"text" help:"Format of the log on standard error: text or json."`
	LogLevel  slog.Level `group:"Log" default:"info" help:"Least level to log: debug, info, warn or error."`
}

func (f logFlags) logger(c *console) *slog.Logger {
	options := &slog.HandlerOptions{Level: f.LogLevel}
	if f.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(c.stderr, options))
	}
	return slog.New(slog.NewTextHandler(c.stderr, options))
}

// A progress shows how far a run through the blocks is: as a bar on a
// terminal, and otherwise as a line in the log every few seconds.
type progress struct {
	log      *slog.Logger
	terminal bool

	// Of the current run; zero between runs.
	started     time.Time
	startHeight int
	logged      time.Time
	bar         *progressbar.ProgressBar
}

const progressInterval = 5 * time.Second

func (f logFlags) progress(log *slog.Logger) func(height, target int) {
	p := &progress{log: log, terminal: f.LogFormat == "text" && isTerminal(os.Stderr)}
	return p.report
}

func (p *progress) report(height, target int) {
	if height >= target {
		if p.bar != nil {
			_ = p.bar.Clear() // The bar is only a courtesy.
		}
		p.log.Info("indexed up to the tip", "height", height)
		*p = progress{log: p.log, terminal: p.terminal}
		return
	}
	if p.started.IsZero() {
		p.started, p.startHeight = time.Now(), height
	}
	switch {
	case p.terminal:
		if p.bar == nil {
			p.bar = progressbar.Default(int64(target-p.startHeight), "blocks")
		}
		_ = p.bar.Set(height - p.startHeight)
	case time.Since(p.logged) > progressInterval:
		attributes := []any{"height", height, "of", target}
		if done := height - p.startHeight; done > 0 {
			left := time.Since(p.started) / time.Duration(done) * time.Duration(target-height)
			attributes = append(attributes, "time_left", left.Round(time.Second).String())
		}
		p.log.Info("catching up", attributes...)
		p.logged = time.Now()
	}
}
