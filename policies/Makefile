# `opa test` takes every .json, .yaml and .tar.gz below this folder for data, so the other files have other extensions.
OPA ?= opa
REGAL ?= regal

SOURCES := $(sort $(shell find regogate -type f ! -name '*_test.rego'))
SHA256 := $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)
REVISION := $(shell cat $(SOURCES) | $(SHA256) | cut -c1-12)
BUILD = $(OPA) build --target wasm --capabilities wasm.capabilities --revision $(REVISION) \
	--ignore examples --ignore '*_test.rego' .

.PHONY: bundle check

bundle:
	$(BUILD) --output bundle.tgz

check:
	$(OPA) fmt --fail --list .
	$(OPA) check --strict --schema input.jsonschema --capabilities wasm.capabilities .
	$(REGAL) lint .
	$(OPA) test --timeout 60s --coverage --threshold 95 . > /dev/null || { $(OPA) test --timeout 60s .; exit 1; }
	@fresh=$$(mktemp) && trap 'rm -f "$$fresh"' EXIT && $(BUILD) --output "$$fresh" && \
		{ cmp -s "$$fresh" bundle.tgz || { echo "policies/bundle.tgz is stale. Run: make policies" >&2; exit 1; }; }
