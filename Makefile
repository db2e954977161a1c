VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
DIST ?= dist
BUILDFLAGS = -ldflags '-s -w -X main.version=$(VERSION)'
E2E = go test ./cmd/signoff/e2e -count=1 -v

.PHONY: build run demo install dist test lint compat fuzz chaos bench interop

build:
	@go build $(BUILDFLAGS) -o bin/signoff ./cmd/signoff

run: build
	@bin/signoff serve $(ARGS)

demo: build
	@bin/signoff demo $(ARGS)

install:
	go install $(BUILDFLAGS) ./cmd/signoff

dist:
	@set -e; mkdir -p $(DIST); rm -f $(DIST)/signoff_*; for platform in $(PLATFORMS); do \
		os=$${platform%/*}; arch=$${platform#*/}; name=signoff_$(VERSION)_$${os}_$$arch; stage=$$(mktemp -d); \
		CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build -trimpath $(BUILDFLAGS) -o $$stage/ ./cmd/signoff; \
		cp -R README.md docs $$stage; tar -czf $(DIST)/$$name.tar.gz -C $$stage .; rm -r $$stage; echo $(DIST)/$$name.tar.gz; \
	done
	@cd $(DIST) && { sha256sum signoff_* 2>/dev/null || shasum -a 256 signoff_*; } > checksums.txt

# Lists the tests that lacked a program, and with STRICT=1 fails if there are any.
test:
	@skips=$$(mktemp); SIGNOFF_TEST_SKIPS=$$skips go test -count=1 -timeout 40m $(TESTFLAGS) ./...; status=$$?; \
	if [ -s $$skips ]; then echo; echo "These tests need a program that is not installed:"; sort -u $$skips; [ -z "$(STRICT)" ] || status=1; fi; \
	rm -f $$skips; exit $$status

lint:
	golangci-lint run

# Checks this tree against each commit in .ci/releases, which it builds from the git history.
compat:
	$(E2E) -timeout 20m -run '^Test(Compat|Upgrade)' -compat $(ARGS)

fuzz:
	@set -e; for target in bot:Parse notifiers:ParseButton approvals:Cursor approvals/link:Verify approvals/jsontree:Parse; do \
		go test ./$${target%:*} -run '^$$' -fuzz "^Fuzz$${target#*:}$$" -fuzztime $(or $(FUZZTIME),20s); \
	done

chaos:
	$(E2E) -timeout 40m -run '^TestChaos$$' -chaos.approvals 5000 $(ARGS)

bench:
	$(E2E) -timeout 90m -run '^$$' -bench '$(or $(BENCH),.)' -benchtime 1x $(ARGS)

interop:
	$(E2E) -run '^TestInterop' -interop
