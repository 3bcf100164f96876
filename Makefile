.PHONY: run test test-lts check soak flood fuzz demo screenshots bench build policies format test-install test-image test-alerts test-litellm test-recorded test-agents test-mcp test-mcp-claude bench-import bench-scim bench-neighbours release-fixtures clean

# Start the gateway with the example config. For other options: make run ARGS="--port 4001"
run: build
	@exec node dist/gateway/cli/main.js serve --config gateway/config/example.yaml $(ARGS)

# Run every check and test. OPA, REGAL, POSTGRES, NGINX, TRAEFIK, HELM and CHROMIUM name other programs to use.
# It ends with the times of the ten slowest test files. For more of them: make test SLOWEST=200
test:
	@node .ci/test.js --slowest $(or $(SLOWEST),10)

# The same on the newest long-term release of Node, from conda-forge. For another target: make test-lts TARGET=check
test-lts:
	@node .ci/lts.js $(or $(TARGET),test)

# The everyday subset, in under a minute. It formats and lints only uncommitted files. For a branch: make check SINCE=main
check:
	@node .ci/test.js --quick --since $(or $(SINCE),HEAD) --slowest $(or $(SLOWEST),0)

# Run three gateways under traffic and faults, then check the ledger. test/soak/README.md has the options, such as UPGRADE=4dcfe2c.
soak: build
	@node test/soak/run.js --seconds $(or $(SECONDS),180) --seed $(or $(SEED),1) --clients $(or $(CLIENTS),32) \
		--pauses $(or $(PAUSES),1) --replica $(or $(REPLICA),synchronous) --platform-budget $(or $(PLATFORM_BUDGET),yes) \
		$(if $(UPGRADE),--upgrade $(UPGRADE)) $(if $(LOGS),--logs $(LOGS))

# Open more streams than the default capacity, and check that exactly the excess is shed.
flood: build
	@node test/overload/flood.js

# Run the fuzz tests for longer. For other options: make fuzz SCALE=100 SEED=2
fuzz: build
	@FUZZ_SCALE=$(or $(SCALE),20) FUZZ_SEED=$(or $(SEED),1) node_modules/.bin/mocha --parallel test/fuzz test/accounting/histories.test.js test/ledger/journal-model.test.js

# Play the onboarding flow against a throwaway gateway.
demo: build
	@node test/demo/play.js

# Take pictures of every page of the console as every role, into screenshots/, and check each with axe. It takes minutes.
# For fewer: make screenshots ROLES=member,org_admin PAGES="keys|requests"
screenshots: build
	@node_modules/.bin/mocha test/console/screenshots/sweep.js

# Measure speed and memory, beside any peers that ARGS names. It takes minutes. For the options: make bench ARGS=--help
bench: build
	@node test/bench/run.js $(ARGS)

# Install what is missing, and compile.
build:
	@node .ci/build.js

# Copy the tables of actions and limits into the rules, and compile those into the bundle. Both are committed.
policies: build
	@node .ci/vocabulary.js
	@node .ci/policies.js

format: build
	@node_modules/.bin/prettier --write --log-level warn .

# Install the package with npm, from a tarball and from the last commit's git URL. It takes minutes and needs the registry.
test-install: build
	@node_modules/.bin/mocha test/package/install.js

# Run the Dockerfile's steps in a scratch root, and serve from the result. It takes minutes, and needs Linux, root and the
# registry. With docker-compose on the path, it checks the Compose file too.
test-image: build
	@node_modules/.bin/mocha test/deploy/image.js

# Check the alert rules and the dashboard's queries with Prometheus's promtool. PROMTOOL names the program.
test-alerts: build
	@CI=true node_modules/.bin/mocha test/deploy/alerts.js

# Check LiteLLM's own client, command line and response models against the gateway. PYTHON must have litellm[proxy].
test-litellm: build
	@node_modules/.bin/mocha test/litellm/client.js

# Run the official MCP conformance suite against one server, directly and through the gateway. SUITE is the dist/index.js of
# @modelcontextprotocol/conformance. test/mcp/conformance/run.js has the options.
test-mcp: build
	@node test/mcp/conformance/run.js

# Have Claude Code call a tool through the gateway, with a scripted model. CLAUDE names the program.
test-mcp-claude: build
	@node_modules/.bin/mocha test/mcp/claude-code.js

# Translate every recorded exchange, where `make test` takes a sample. RECORDED_EXCHANGES names their folder.
test-recorded: build
	@ALL_RECORDED=1 node_modules/.bin/mocha test/translation/recorded.test.js

# Run real Claude Code and Codex through translation. AGENTS names a folder in which npm has installed both.
test-agents: build
	@node_modules/.bin/mocha test/translation/agents.js

# Time an import of 10,000 users and 100,000 keys into each database. It needs PostgreSQL.
bench-import: build
	@node_modules/.bin/mocha test/import/benchmark.js

# Time a SCIM sync of 10,000 users and 500 groups on each database. For a smaller one: make bench-scim USERS=1000 KEY=organization
bench-scim: build
	@USERS=$(or $(USERS),10000) KEY=$(or $(KEY),platform) node_modules/.bin/mocha test/scim/benchmark.js

# Measure what one tenant's abuse costs another. It takes minutes. For the options: make bench-neighbours ARGS=--help
bench-neighbours: build
	@node test/bench/neighbours/run.js $(ARGS)

# Record a release for the tests in test/release. For other options: make release-fixtures COMMIT=v1 BUILT=../built-checkout
release-fixtures: build
	@node test/release/record.js --commit $(or $(COMMIT),HEAD) $(if $(BUILT),--built $(BUILT))

clean:
	rm -rf dist .tools
