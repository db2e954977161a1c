version: "2"
run:
  timeout: 20m
linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - gocyclo
    - misspell
    - nolintlint
    - revive
    - testifylint
    - unconvert
    - unparam
    - wastedassign
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    gocyclo:
      min-complexity: 25
    testifylint:
      disable: [require-error] # Tables of refusals go on after one fails.
    depguard:
      # Which folder may import which. Tests may also use real stores and fakes.
      rules:
        approvals:
          files: ["**/approvals/**", "!$test"]
          deny:
            - {pkg: github.com/signoff-bot/signoff/storage, desc: approvals imports no sibling}
            - {pkg: github.com/signoff-bot/signoff/notifiers, desc: approvals imports no sibling}
            - {pkg: github.com/signoff-bot/signoff/bot, desc: approvals imports no sibling}
            - {pkg: github.com/signoff-bot/signoff/webhook, desc: approvals imports no sibling}
            - {pkg: net/http, desc: the domain knows no transport}
            - {pkg: github.com/redis, desc: the domain knows no store}
        rules:
          files: ["**/approvals/rules/**"] # Its tests too.
          deny:
            - {pkg: github.com/signoff-bot/signoff/approvals$, desc: the rules know no service}
            - {pkg: github.com/signoff-bot/signoff/approvals/store, desc: the rules know no store}
            - {pkg: github.com/signoff-bot/signoff/storage, desc: the rules know no store}
            - {pkg: github.com/signoff-bot/signoff/approvals/internal/jobs, desc: the rules run nothing}
            - {pkg: context, desc: the rules wait for nothing}
            - {pkg: net/http, desc: the rules know no transport}
        store:
          files: ["**/approvals/store/**"]
          deny:
            - {pkg: github.com/signoff-bot/signoff, desc: store imports nothing of ours}
        jobs:
          files: ["**/approvals/internal/jobs/**", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/signoff-bot/signoff/approvals/store]
        storage:
          files: ["**/storage/**", "!$test"]
          deny:
            - {pkg: github.com/signoff-bot/signoff/notifiers, desc: storage imports only approvals}
            - {pkg: github.com/signoff-bot/signoff/bot, desc: storage imports only approvals}
            - {pkg: github.com/signoff-bot/signoff/webhook, desc: storage imports only approvals}
        notifiers:
          files: ["**/notifiers/**", "!$test"]
          deny:
            - {pkg: github.com/signoff-bot/signoff/storage, desc: notifiers imports only approvals}
            - {pkg: github.com/signoff-bot/signoff/bot, desc: notifiers imports only approvals}
            - {pkg: github.com/signoff-bot/signoff/webhook, desc: notifiers imports only approvals}
        bot:
          files: ["**/bot/**", "!$test"]
          deny:
            - {pkg: github.com/signoff-bot/signoff/storage, desc: bot imports only approvals and notifiers}
            - {pkg: github.com/signoff-bot/signoff/webhook, desc: bot imports only approvals and notifiers}
        webhook:
          files: ["**/webhook/**", "!$test"]
          deny:
            - {pkg: github.com/signoff-bot/signoff/storage, desc: webhook imports only approvals and notifiers}
            - {pkg: github.com/signoff-bot/signoff/bot, desc: webhook imports only approvals and notifiers}
  exclusions:
    rules:
      # The domain's own tests read better in its own words.
      - {path: ^approvals/.*_test\.go, text: dot.imports}
formatters:
  enable: [gofmt, goimports]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
