import { execFile } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const read = (path) => readFileSync(join(ROOT, path), "utf8");
const PAGES = readdirSync(join(ROOT, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

const FOLDERS = ["db", "docs", "gateway", "pdp", "policies", "shared", "test"];
const MARKDOWN = FOLDERS.flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => join(folder, name)),
);

describeWith("curl", "the README's first steps", () => {
  it("work as typed, on the example config", async () => {
    const gateway = await startGateway({ config: read("gateway/config/example.yaml") });
    const [, script] = /```sh\n(post\(\).*?)```/s.exec(read("README.md"));
    const local = script.replace("http://127.0.0.1:4000", gateway.url);
    const { stdout } = await promisify(execFile)("sh", ["-ec", local], {
      env: { PATH: process.env.PATH, MASTER: MASTER_KEY },
    });
    await gateway.stop();
    const answers = JSON.parse(`[${stdout.replaceAll("}{", "},{")}]`);
    expect(answers.map(({ error }) => error?.code)).to.eql([undefined, undefined, undefined, undefined, "403"]);
    expect(answers[3].choices[0].message.content).to.include("Hello");
  });
});

describe("the documentation", () => {
  const anchorsOf = (text) =>
    [...text.replace(/^```.*?^```/gms, "").matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );

  it("links only to files and headings that exist", () => {
    const broken = ["README.md", ...MARKDOWN].flatMap((page) =>
      [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)\s]+))?\)/g)]
        .filter(([, file, anchor]) => {
          const path = file === "" ? page : join(dirname(page), file);
          return !existsSync(join(ROOT, path)) || (anchor !== undefined && !anchorsOf(read(path)).includes(anchor));
        })
        .map(([link]) => `${page}: ${link}`),
    );
    expect(broken).to.eql([]);
  });

  it("lists every page in the README", () => {
    expect(PAGES.filter((page) => !read("README.md").includes(`(${page})`))).to.eql([]);
  });
});
