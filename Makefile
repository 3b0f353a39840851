# docs/testing.md describes these targets.

SHELL := bash
.SHELLFLAGS := -euo pipefail -c

IMAGE ?= causeway:dev
CONTAINER_TOOL ?= docker
BENCH ?= .
BENCH_PACKAGES ?= ./test/bench/...

# The image is built without cgo. Vet, lint and the tests do the same, so that they all share one
# compilation of the Kubernetes libraries, which takes minutes.
export CGO_ENABLED := 0

# These import no Kubernetes library, which keeps a second compilation for the race detector short.
RACE_PACKAGES := ./runtime/... ./client/...
# `make vet` does more than the vet in `go test`, which would analyse every dependency again.
GO_TEST := go test -vet=off -timeout=20m
E2E_TEST = $(GO_TEST) -tags=e2e -count=1 -parallel=4 -v ./test/e2e $(E2E_FLAGS) -args

# $(call with,TOOL...) starts a command that has those pinned tools on its PATH.
with = tools=$$(hack/tools/build.sh $(1)); PATH="$$tools:$$PATH"

.PHONY: build image generate charts check-generated lint vet test test-race test-plain soak e2e bench

build:
	go build -o bin/causeway ./cmd/causeway

image:
	$(CONTAINER_TOOL) build -t $(IMAGE) .

generate:
	$(call with,buf protoc-gen-go protoc-gen-go-grpc protoc-gen-go-vtproto) buf generate
	$(call with,controller-gen) controller-gen object crd paths=./api/... output:crd:artifacts:config=config/crd/bases
	$(call with,controller-gen) controller-gen rbac:roleName=causeway-operator paths=./controllers/... output:rbac:artifacts:config=config/rbac
	hack/derive-manifests.sh
	go run ./hack/apidoc config/crd/bases/causeway.dev_causalstores.yaml docs/api.md
	$(MAKE) charts

charts:
	go run ./hack/charts

check-generated:
	hack/check-generated.sh
	go mod tidy -diff

# The tools' own main packages are a few lines each. The linters that need types would load all of
# etcd and CoreDNS for them.
lint:
	$(call with,golangci-lint) golangci-lint run --allow-serial-runners ./...
	$(call with,golangci-lint); for main in hack/tools/*/main.go; do \
		(cd "$$(dirname "$$main")" && golangci-lint run --allow-serial-runners --fast-only); \
	done

vet:
	go vet -tags=e2e ./...

test: test-race test-plain

test-race:
	CGO_ENABLED=1 $(GO_TEST) -race $(RACE_PACKAGES)

test-plain:
	assets=$${KUBEBUILDER_ASSETS:-$$(hack/tools/build.sh etcd kube-apiserver)}; \
	packages=$$(go list ./... | grep -vxF "$$(go list $(RACE_PACKAGES))"); \
	$(call with,helm kubectl) KUBEBUILDER_ASSETS=$$assets $(GO_TEST) $$packages

# CI=true makes it fail, and not skip, without FUSE. SOAK_FLAGS can override the goal, or give a -seed.
soak:
	CI=true $(GO_TEST) -timeout=0 -count=1 -v ./test/faults -run TestStoreSurvivesFaults \
		-duration=20m -faults=1000 -operations=1000000 $(SOAK_FLAGS)

# On a throwaway node by default. With E2E_KUBECONFIG and E2E_IMAGE, on that cluster.
e2e:
ifeq ($(E2E_KUBECONFIG)$(E2E_IMAGE),)
	$(call with,helm) hack/cluster/run.sh $(E2E_TEST) -kubeconfig=/run/cluster/kubeconfig -image=localhost/causeway:e2e
else
	$(call with,helm kubectl) $(E2E_TEST) -kubeconfig='$(abspath $(E2E_KUBECONFIG))' -image='$(E2E_IMAGE)'
endif

# One package at a time, so that none takes processors from another. BENCH and BENCH_PACKAGES narrow
# the run, and BENCH_FLAGS goes to `go test`.
bench:
	@for program in redis-server redis-benchmark; do \
		command -v $$program >/dev/null || { echo "$$program is missing; on Debian: apt-get install redis-server redis-tools" >&2; exit 1; }; \
	done
	$(call with,etcd-optimized) go test -vet=off -p 1 -run '^$$' -bench '$(value BENCH)' -benchtime 1x -timeout 2h $(BENCH_PACKAGES) $(BENCH_FLAGS)
