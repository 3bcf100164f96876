// Runs after tsc. The second step reads what the first has written.
await import("./libraries.js");
await import("./command-line.js");
