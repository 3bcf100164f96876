// Root hooks that append each test file's time to the file that FILE_TIMES names. In a parallel run, mocha calls root
// hooks once for each file. The time runs from the end of the job's previous file, so it includes loading.
import { appendFileSync } from "node:fs";
import { relative } from "node:path";

let since = 0;

export const mochaHooks = {
  afterAll() {
    const { file } = this.test.parent.suites[0] ?? this.test.parent.tests[0];
    const seconds = (performance.now() - since) / 1000;
    since = performance.now();
    appendFileSync(process.env.FILE_TIMES, `${JSON.stringify({ file: relative(".", file), seconds })}\n`);
  },
};
