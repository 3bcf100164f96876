# `opa test` takes every .json, .yaml and .tar.gz below this folder for data, so the other files have other extensions.
OPA ?= opa
REGAL ?= regal

SOURCES := $(sort $(shell find regogate -type f \( -name '*.rego' -o -name data.yaml \) ! -name '*_test.rego'))
SHA256 := $(if $(shell command -v sha256sum),sha256sum,shasum -a 256)
REVISION := $(shell $(SHA256) $(SOURCES) | $(SHA256) | cut -c1-12)
# Owned by root, and named with the leading slash that the manifest has.
GNU_TAR := $(findstring GNU,$(shell tar --version))
AS_OPA := --format=ustar --numeric-owner -P $(if $(GNU_TAR),--owner=0 --group=0 --transform 's|^|/|',--uid 0 --gid 0 -s '|^|/|')

# These are the files that `regogate policy build` packs, and pdp/authoring/build.ts says why. They are reproducible as
# long as no rule is spread over two files, since OPA visits files in any order.
RULES := $(filter %.rego,$(SOURCES))
KEPT := .manifest data.json policy.wasm $(RULES)
COMPILE = fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && \
	$(OPA) build --target wasm --capabilities wasm.capabilities \
		--ignore examples --ignore invariants --ignore '*_test.rego' --output "$$fresh/all" . && \
	tar -xzf "$$fresh/all" -C "$$fresh" 2> /dev/null && tar -cf - $(RULES) | tar -xf - -C "$$fresh" && \
	printf '{"revision":"$(REVISION)","roots":[""],"rego_version":1}' > "$$fresh/.manifest" && \
	(cd "$$fresh" && chmod 644 $(KEPT) && TZ=UTC touch -t 197001010000 $(KEPT))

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
	$(OPA) check --strict --schema input.jsonschema --capabilities wasm.capabilities --ignore invariants .
	$(OPA) check --strict --capabilities wasm.capabilities .
	$(REGAL) lint .
	$(OPA) test --timeout 60s --coverage --threshold 95 . > /dev/null
	@echo "Test rules, each with all its cases:"
	@echo "PASS: $(TESTS)/$(TESTS)"
	@$(COMPILE) && for file in $(KEPT); do \
		tar -xzOf bundle.tgz /$$file 2> /dev/null | cmp -s - "$$fresh/$$file" || \
			{ echo "policies/bundle.tgz is stale. Run: make policies" >&2; exit 1; }; \
	done
