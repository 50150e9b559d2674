# Tools and Python environments are installed under CACHE, once for all clones.
CACHE  ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/sdes
PYTHON ?= python3

export SDES_BIN := $(CURDIR)/bin/sdes
ifdef SDES_CORPUS
override SDES_CORPUS := $(abspath $(SDES_CORPUS))
export SDES_CORPUS
endif
# One flag for every build, so that all share Go's cache.
export GOFLAGS := $(shell go env GOFLAGS) -trimpath
export PIP_DISABLE_PIP_VERSION_CHECK := 1

# go install keeps the tools' own dependencies out of go.mod.
GO_TOOLS := \
	github.com/bufbuild/buf/cmd/buf@v1.75.0 \
	github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0 \
	golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5 \
	google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2 \
	google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12

# Each folder is named after what it holds, so a changed requirement gets a new one.
checksum = $(firstword $(shell $(1) | cksum))
venv     = $(CACHE)/$(1)-$(call checksum,($(PYTHON) --version; cat $(2)))
TOOLS  := $(CACHE)/tools-$(call checksum,echo $(GO_TOOLS))
LIGHT  := $(call venv,light,clients/python/pyproject.toml)
HEAVY  := $(call venv,heavy,clients/python/pyproject.toml)
OLDEST := $(call venv,oldest,clients/python/requirements-oldest.txt)
BUF    := PATH="$(TOOLS):$$PATH" buf

PEERS := $(patsubst clients/bench/peers/requirements-%.txt,%,$(wildcard clients/bench/peers/requirements-*.txt))

.PHONY: help build test test-all test-go test-python test-client test-manual test-race test-heavy test-with-torch test-integrations test-gymnasiums test-corpus soak lint generate check-generated \
	bench bench-go $(PEERS:%=bench-%) tools environments light heavy oldest

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-16s %s\n", $$1, $$2 }' Makefile

build: ## Build bin/sdes
	CGO_ENABLED=0 go build -ldflags='-s -w' -o "$(SDES_BIN)" ./cmd/sdes

# A run of pytest keeps one core busy at the most, so several targets run side by side.
AT_ONCE = $(MAKE) -j3 $(if $(filter output-sync,$(.FEATURES)),--output-sync=target) --no-print-directory

test: ## Run the Go and Python tests
	+$(AT_ONCE) test-client test-manual test-go

# The last changes an environment, and runs alone.
test-all: ## Also run the race detector, other Gymnasiums, and the tests that need PyTorch and Ray
	+$(AT_ONCE) test-with-torch test-integrations test-client test-race test-go test-manual
	$(MAKE) test-gymnasiums

test-go: build
	go test ./...

test-python: test-client test-manual

MANUAL := clients/python/tests/test_examples.py clients/python/tests/test_transcripts.py
test-client: light
	"$(LIGHT)/bin/python" -m pytest -q -m 'not heavy' clients/python $(MANUAL:%=--ignore=%)

test-manual: light ## Run the manual's transcripts and code, and the examples
	"$(LIGHT)/bin/python" -m pytest -q -m 'not heavy' $(MANUAL)

# The packages that start goroutines. The detector would wait a second at the exit of each command that a script runs.
CONCURRENT = $(sort $(dir $(shell grep -rlE --include='*.go' '^[[:space:]]*go [a-z]|[.]Go[^[:alnum:] ]|/parallel"' .)))
test-race: build
	GORACE=atexit_sleep_ms=0 go test -race -short -timeout 30m $(CONCURRENT)

test-heavy: test-with-torch test-integrations

INTEGRATIONS := clients/python/tests/test_install.py clients/python/tests/test_ray.py clients/python/tests/test_sb3.py
test-with-torch: heavy
	"$(HEAVY)/bin/python" -m pytest -q -m heavy clients/python $(INTEGRATIONS:%=--ignore=%)

test-integrations: heavy
	"$(HEAVY)/bin/python" -m pytest -q -m heavy $(INTEGRATIONS)

# A cached environment keeps the Gymnasium that it was made with, unless it is upgraded.
CONVENTIONS := clients/python/tests/test_conventions.py clients/python/tests/test_wrapper.py
test-gymnasiums: light oldest ## Run the wrappers' tests on the oldest and the newest Gymnasium that we allow
	$(call install,$(OLDEST),pytest pytest-timeout)
	SDES_SOAK=1 PYTHONPATH="$(CURDIR)/clients/python/src" "$(OLDEST)/bin/python" -m pytest -q $(CONVENTIONS)
	$(call install,$(LIGHT),--upgrade gymnasium)
	SDES_SOAK=1 "$(LIGHT)/bin/python" -m pytest -q $(CONVENTIONS)

test-corpus: need-corpus ## Solve every row of the benchmark set in SDES_CORPUS
	SDES_ALL_ROWS=1 go test -count=1 -timeout 30m ./product/plant/prism

soak: light ## Run every sweep at its full size; load, abuse and kill the server and the trainer
	SDES_SOAK=1 go test -v -count=1 -timeout 15m ./server/soak
	SDES_SOAK=1 go test -count=1 -timeout 2h $$(go list ./... | grep -v /server/soak)
	SDES_SOAK=1 $(MAKE) test-python test-heavy
	$(MAKE) test-race

lint: tools light ## Run golangci-lint, buf, ruff and mypy, and fail if a released API has changed
	"$(TOOLS)/golangci-lint" run ./...
	PATH="$(TOOLS):$$PATH" "$(LIGHT)/bin/python" .ci/api/check.py
	$(BUF) lint
	$(BUF) format --diff --exit-code
	"$(LIGHT)/bin/ruff" check .
	"$(LIGHT)/bin/ruff" format --check .
	cd clients/python && "$(LIGHT)/bin/mypy"

generate: tools oldest ## Generate the Go and Python code of the proto
	$(BUF) generate
	"$(OLDEST)/bin/python" clients/python/generate.py

check-generated: tools oldest ## Fail if generated code or go.mod is out of date
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && $(BUF) generate -o "$$scratch" && diff -r "$$scratch/gen" gen
	"$(OLDEST)/bin/python" clients/python/generate.py --check
	go mod tidy -diff

# One at a time, since they measure.
bench: ## Measure sdes beside its peers; bench-NAME runs one comparison
	$(MAKE) -j1 --keep-going bench-go $(PEERS:%=bench-%)

bench-go:
	go test -run '^$$' -bench AgainstBareLoop ./env/local
	go test -run '^$$' -bench StepAgainstEcho ./clients/remote

$(PEERS:%=bench-%): bench-%: build
	$(call install,$(CACHE)/peers-$*,-r clients/bench/peers/requirements-$*.txt)
	"$(CACHE)/peers-$*/bin/python" clients/bench/peers/$*.py

.PHONY: need-corpus
need-corpus:
	@test -d "$(SDES_CORPUS)" || { echo "Set SDES_CORPUS to the folder of public models; see docs/performance.md." >&2; exit 1; }

tools:
	@test -f "$(TOOLS)/complete" || { \
		for tool in $(GO_TOOLS); do GOBIN="$(TOOLS)" go install $$tool || exit; done; touch "$(TOOLS)/complete"; }

define install
	@test -x "$(1)/bin/pip" || $(PYTHON) -m venv "$(1)"
	"$(1)/bin/python" -m pip install -q $(2)
endef

# Points an environment at this clone, unless it does so already. The tests start Python a hundred times,
# so the package gets its bytecode even where PYTHONDONTWRITEBYTECODE is set.
define install-here
	@test -x "$(1)/bin/pip" || $(PYTHON) -m venv "$(1)"
	@grep -qsxF "$(CURDIR)/clients/python/src" "$(1)"/lib/python*/site-packages/*sdes_gym*.pth || \
		"$(1)/bin/python" -m pip install -q -e './clients/python[$(2)]'
	@"$(1)/bin/python" -m compileall -q clients/python/src
endef

environments: light heavy oldest

light: build
	$(call install-here,$(LIGHT),test$(comma)lint)

heavy: build
	$(call install-here,$(HEAVY),test$(comma)sb3$(comma)ray)

oldest:
	$(call install,$(OLDEST),-r clients/python/requirements-oldest.txt)

comma := ,
