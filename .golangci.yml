version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocritic
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    # The "Knows nothing of" column of docs/architecture.md, by subject.
    depguard:
      rules:
        sql:
          files:
            - "!${base-path}/internal/store/**"
            - "!${base-path}/internal/testing/**"
            - "!$test"
          deny:
            - pkg: database/sql
            - pkg: github.com/jackc/pgx
            - pkg: github.com/mattn/go-sqlite3
        store:
          files:
            - "${base-path}/verify/**"
            - "${base-path}/inscription/**"
            - "${base-path}/regtest/**"
            - "${base-path}/web/**"
            - "${base-path}/internal/api/**"
            - "${base-path}/internal/node/**"
            - "${base-path}/internal/reference/**"
            - "${base-path}/internal/toolkit/**"
            - "${base-path}/internal/text/**"
            - "!$test"
            - "!**/verdicttest/*.go"
          deny:
            - pkg: github.com/atpx-project/atpx/internal/store
            - pkg: github.com/atpx-project/atpx/internal/credentials
            - pkg: github.com/atpx-project/atpx/internal/query
            - pkg: github.com/atpx-project/atpx/indexer
            - pkg: github.com/atpx-project/atpx/trustgraph
            - pkg: github.com/atpx-project/atpx/explorer
        http:
          files:
            - "${base-path}/verify/**"
            - "!${base-path}/verify/httpsig/**"
            - "${base-path}/inscription/**"
            - "${base-path}/indexer/**"
            - "${base-path}/trustgraph/**"
            - "${base-path}/internal/query/**"
            - "${base-path}/internal/store/**"
            - "${base-path}/internal/reference/**"
            - "${base-path}/internal/text/**"
            - "!$test"
          deny:
            - pkg: net/http
            - pkg: github.com/danielgtaylor/huma
        bitcoin:
          files:
            - "${base-path}/verify/**"
            - "${base-path}/internal/text/**"
            - "!$test"
          deny:
            - pkg: github.com/btcsuite/btcd/wire
            - pkg: github.com/btcsuite/btcd/txscript
            - pkg: github.com/btcsuite/btcd/chaincfg
            - pkg: github.com/atpx-project/atpx/inscription
        node:
          files:
            - "${base-path}/inscription/**"
            - "${base-path}/trustgraph/**"
            - "${base-path}/explorer/**"
            - "${base-path}/web/**"
            - "${base-path}/internal/api/**"
            - "${base-path}/internal/query/**"
            - "${base-path}/internal/store/**"
            - "${base-path}/internal/reference/**"
            - "${base-path}/internal/credentials/**"
            - "${base-path}/internal/text/**"
            - "!$test"
          deny:
            - pkg: github.com/atpx-project/atpx/internal/node$
        atp:
          files:
            - "${base-path}/inscription/**"
            - "${base-path}/regtest/**"
            - "${base-path}/internal/node/**"
            - "!$test"
          deny:
            - pkg: github.com/atpx-project/atpx/verify
        pages:
          files:
            - "${base-path}/indexer/**"
            - "${base-path}/trustgraph/**"
            - "${base-path}/internal/query/**"
            - "${base-path}/internal/store/**"
            - "${base-path}/internal/toolkit/**"
            - "${base-path}/internal/credentials/**"
            - "${base-path}/internal/demo/**"
            - "!$test"
          deny:
            - pkg: github.com/atpx-project/atpx/web
            - pkg: github.com/atpx-project/atpx/internal/api/page
            - pkg: github.com/atpx-project/atpx/explorer
        metrics:
          files:
            - "${base-path}/internal/api/**"
            - "!$test"
          deny:
            - pkg: github.com/prometheus
        scores:
          files:
            - "${base-path}/indexer/**"
            - "!$test"
          deny:
            - pkg: github.com/atpx-project/atpx/trustgraph
        testing:
          files:
            - "!${base-path}/internal/testing/**"
            - "!$test"
            - "!**/verdicttest/*.go"
          deny:
            - pkg: github.com/atpx-project/atpx/internal/testing
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/atpx-project/atpx
