# Needs Go, make and a C compiler.

export CGO_ENABLED := 1
export RAPID_SEED ?= 1
export GOFLAGS := $(shell go env GOFLAGS) -trimpath

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
BINDIR ?= $(if $(PREFIX),$(PREFIX)/bin,$(or $(shell go env GOBIN),$(shell go env GOPATH)/bin))
PACKAGE := atpx-$(VERSION)-$(shell go env GOOS)-$(shell go env GOARCH)
LINTER := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
PACKAGES ?= ./...
FUZZTIME ?= 2m

.PHONY: build demo clients test lint generate bench fuzz install dist clean

build:
	go build -ldflags '-X main.version=$(VERSION)' -o bin/ ./cmd/atpx github.com/btcsuite/btcd

demo: build
	bin/atpx demo

# Other people's clients, for the tests that use them. Needs Node and npm.
clients:
	cd internal/testing/npmtest/testdata && npm ci --ignore-scripts --no-audit --no-fund

test:
	go test -timeout 40m $(TESTFLAGS) $(PACKAGES)

lint:
	go vet ./...
	go run $(LINTER) run ./...

generate:
	go tool templ fmt web
	go generate ./...

bench:
	go test -p 1 -timeout 0 -run '^$$' -bench '$(or $(BENCH),.)' ./...

# Runs each fuzz target in turn.
fuzz:
	set -e; for package in $$(go list ./...); do \
		for target in $$(go test -list '^Fuzz' $$package | grep '^Fuzz'); do \
			go test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x $$package; \
		done; \
	done

# A btcd that is there already may be somebody's real node, so it stays.
install: build
	install -d '$(DESTDIR)$(BINDIR)'
	install bin/atpx '$(DESTDIR)$(BINDIR)'
	test -e '$(DESTDIR)$(BINDIR)/btcd' || install bin/btcd '$(DESTDIR)$(BINDIR)'

dist: build
	rm -rf dist/$(PACKAGE)
	mkdir -p dist/$(PACKAGE)
	cp -R bin/atpx bin/btcd README.md LICENSE docs dist/$(PACKAGE)
	install -m 644 "$$(go list -m -f '{{.Dir}}' github.com/btcsuite/btcd)/LICENSE" dist/$(PACKAGE)/LICENSE.btcd
	tar -C dist -czf dist/$(PACKAGE).tar.gz $(PACKAGE)
	rm -r dist/$(PACKAGE)

clean:
	rm -rf bin dist
