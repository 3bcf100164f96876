# `opa test` takes every .json, .yaml and .tar.gz below this folder for data, so the other files have other extensions.
OPA ?= opa
REGAL ?= regal

SOURCES := $(sort $(shell find regogate -type f \( -name '*.rego' -o -name data.yaml \) ! -name '*_test.rego'))
SHA256 := $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)
REVISION := $(shell $(SHA256) $(SOURCES) | $(SHA256) | cut -c1-12)
# Owned by root, and named with the leading slash that the manifest has.
GNU_TAR := $(findstring GNU,$(shell tar --version))
AS_OPA := --format=ustar --numeric-owner -P $(if $(GNU_TAR),--owner=0 --group=0 --transform 's|^|/|',--uid 0 --gid 0 -s '|^|/|')

# OPA also packs copies of the sources, which lack the entrypoints and differ from run to run. Only these files are kept.
# They are reproducible as long as no rule is spread over two files, since OPA visits files in any order.
KEPT := .manifest data.json policy.wasm
COMPILE = fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && \
	$(OPA) build --target wasm --capabilities wasm.capabilities --revision $(REVISION) \
		--ignore examples --ignore '*_test.rego' --output "$$fresh/all" . && \
	tar -xzf "$$fresh/all" -C "$$fresh" 2> /dev/null

# With --coverage, OPA names the tests that fail and exits with an error, but reports no count. So the test rules are
# counted here. Plain `opa test` counts each case of a rule, and a second run would be needed for that number.
TESTS = $(strip $(shell find . -name '*_test.rego' -exec cat {} + | grep -c '^test_'))

.PHONY: bundle check

bundle:
	@$(COMPILE) && tar $(AS_OPA) -cf "$$fresh/kept" -C "$$fresh" $(KEPT) && \
		gzip -9n < "$$fresh/kept" > bundle.tgz
	@echo "Built policies/bundle.tgz, revision $(REVISION)."

check:
	$(OPA) fmt --fail --list .
	$(OPA) check --strict --schema input.jsonschema --capabilities wasm.capabilities .
	$(REGAL) lint .
	$(OPA) test --timeout 60s --coverage --threshold 95 . > /dev/null
	@echo "Test rules, each with all its cases:"
	@echo "PASS: $(TESTS)/$(TESTS)"
	@$(COMPILE) && for file in $(KEPT); do \
		tar -xzOf bundle.tgz /$$file 2> /dev/null | cmp -s - "$$fresh/$$file" || \
			{ echo "policies/bundle.tgz is stale. Run: make policies" >&2; exit 1; }; \
	done
