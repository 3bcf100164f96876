// `make build`: all that the gateway needs to run. It needs no opa, since the bundle is committed.
import { must } from "./command.js";
import { installPackages, installSqlite } from "./packages.js";

try {
  await installPackages();
  await Promise.all([
    installSqlite(),
    must("compile the source", ["tsc"]).then(() => must("bundle the code", [process.execPath, ".ci/bundle.js"])),
    must("bundle the console", [process.execPath, "gateway/console/build.js"]),
  ]);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
