const SOURCE = "^(shared|db|pdp|gateway)/";

const rule = (name, comment, from, to) => ({ name, comment, severity: "error", from, to });
const library = (...names) => `(^|/)node_modules/(${names.join("|")})/`;

/** The folders of each part, from the top down. A folder imports only those in the rows below it, so there is no cycle. */
const LAYERS = {
  gateway: [
    "cli",
    "console|import",
    "api|traces",
    "llm|mcp",
    "calls",
    "alerts|auth|refusals",
    "directory",
    "config",
    "mcp-servers",
    "models",
    "http",
  ],
  pdp: ["authoring|express|sidecar", "library", "engine", "bundle|log"],
  db: [
    "import|reports",
    "directory",
    "mcp|models|refusals|requests|sign-in",
    "lineage",
    "audit|ledger|migrations",
    "script",
  ],
};

function layerRules(part, rows) {
  const folders = (some) => `^${part}/(${some.join("|")})/`;
  return [
    ...rows.map((row, index) =>
      rule(
        `${part}-layers`,
        "A folder imports only those in the rows below it.",
        { path: folders([row]) },
        { path: folders(rows.slice(0, index + 1)), pathNot: `^${part}/$1/` },
      ),
    ),
    rule(
      `${part}-layers`,
      "A new folder needs a row in LAYERS.",
      {},
      { path: `^${part}/[^/]+/`, pathNot: folders(rows) },
    ),
  ];
}

module.exports = {
  forbidden: [
    rule(
      "no-cycles",
      "Two modules that need each other at run time are one, or hide a third.",
      {},
      {
        circular: true,
        viaOnly: { dependencyTypesNot: ["type-only"] },
      },
    ),
    rule("resolvable", "The import names nothing that exists.", {}, { couldNotResolve: true }),
    rule(
      "declared-dependencies",
      "An installed package has only its runtime dependencies. The console and some libraries are bundled beforehand.",
      { path: SOURCE, pathNot: "^gateway/console/(app/|build\\.js$)" },
      {
        dependencyTypes: ["npm-dev", "npm-no-pkg", "npm-unknown"],
        dependencyTypesNot: ["type-only", "npm"],
        pathNot: library(...Object.values(require("./bundled-libraries.json")).flat()),
      },
    ),
    rule(
      "source-stands-alone",
      "The product needs no test, script or build output.",
      { path: SOURCE },
      {
        path: "^(test|dist|\\.ci|\\.config)/",
      },
    ),
    rule(
      "shared-is-vocabulary",
      "shared/ imports no other part.",
      { path: "^shared/" },
      { path: "^(db|pdp|gateway)/" },
    ),
    rule(
      "shared-has-no-io",
      "shared/ does no I/O.",
      { path: "^shared/" },
      {
        path: "^(node:)?(fs|net|tls|dns|dgram|https?|http2|child_process|worker_threads)(/|$)",
      },
    ),
    rule(
      "console-uses-the-api",
      "The console runs in a browser, and takes only types from the server.",
      { path: "^gateway/console/app/" },
      { path: "^(db|pdp|gateway)/", pathNot: "^gateway/console/app/", dependencyTypesNot: ["type-only"] },
    ),
    rule(
      "server-serves-the-bundle",
      "The server sends the console's bundle, and runs none of its code.",
      { path: SOURCE, pathNot: "^gateway/console/app/" },
      { path: "^gateway/console/app/" },
    ),
    rule("db-imports-shared", "db/ may import only shared/.", { path: "^db/" }, { path: "^(pdp|gateway)/" }),
    rule("pdp-imports-shared", "pdp/ may import only shared/.", { path: "^pdp/" }, { path: "^(db|gateway)/" }),
    ...Object.entries(LAYERS).flatMap(([part, rows]) => layerRules(part, rows)),
    rule(
      "wiring-is-on-top",
      "The files at the top of gateway/ wire the folders together, and only the command line imports them.",
      { path: "^gateway/[^/]+/", pathNot: "^gateway/cli/" },
      { path: "^gateway/[^/]+$" },
    ),
    rule("cli-is-the-top", "Nothing imports the command line.", { path: "^gateway/[^/]+$" }, { path: "^gateway/cli/" }),
    rule(
      "directory-knows-no-http",
      "Any protocol can change the directory.",
      { path: "^gateway/directory/" },
      { path: ["^gateway/http/", "^(node:)?https?$", library("express", "@types/express")] },
    ),
    rule(
      "drivers-stay-in-db",
      "Only db/ speaks SQL.",
      { path: "^(shared|pdp|gateway)/" },
      {
        path: library("knex", "pg", "better-sqlite3"),
      },
    ),
    rule(
      "pdp-is-light",
      "Importing regogate/pdp loads neither Express nor a database driver.",
      {
        path: "^pdp/index\\.ts$",
      },
      { path: library("express", "knex", "pg", "better-sqlite3"), reachable: true },
    ),
    rule(
      "opentelemetry-has-one-importer",
      "One file imports OpenTelemetry, and hides its traps.",
      { path: SOURCE, pathNot: "^gateway/traces/sdk\\.ts$" },
      { path: library("@opentelemetry") },
    ),
    rule(
      "proxy-has-two-importers",
      "Each kind of traffic has one file that imports the proxy middleware, and hides its traps.",
      { path: SOURCE, pathNot: "^gateway/(llm/forward|mcp/servers)/upstream\\.ts$" },
      { path: library("http-proxy-middleware") },
    ),
    rule(
      "tests-use-public-entries",
      "Tests go through HTTP, the command line and the package's exports.",
      { path: "^test/" },
      { path: [SOURCE, "^dist/"], pathNot: "^dist/(pdp|db|pdp/express|gateway)/index\\.(js|d\\.ts)$" },
    ),
    {
      name: "one-importer",
      comment: "One file imports this library, and hides its traps.",
      severity: "error",
      from: { path: SOURCE },
      module: { path: library("@open-policy-agent/opa-wasm"), numberOfDependentsMoreThan: 1 },
    },
  ],
  options: {
    doNotFollow: { path: ["node_modules", "^dist/"] },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: "tsconfig.json" },
    preserveSymlinks: true,
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "require", "node", "default"] },
  },
};
