/** The API reference as one page, with no script and nothing to fetch. */
import { createHash } from "node:crypto";
import { publishedPath, readsQuery, type Declaration } from "../../http/route.js";
import { VERSION } from "../version.js";
import { Failure, operationId, otherAnswers } from "./document.js";
import { fieldTable, html, inline } from "./markup.js";
import type { Section } from "./sections.js";

const STYLE = `
:root { color-scheme: light dark; --ink: #1b1f27; --soft: #565e6c; --line: #dde1e8; --page: #fff; --tint: #f5f6f9;
  --get: #1659b5; --post: #17693c; --patch: #8a5200; --delete: #b3261e }
@media (prefers-color-scheme: dark) { :root { --ink: #e6e9ef; --soft: #a3abb9; --line: #323845; --page: #14171d;
  --tint: #1c2028; --get: #8ab8ff; --post: #73d19b; --patch: #f0b95e; --delete: #ff958c } }
* { box-sizing: border-box }
body { margin: 0 auto; max-width: 78rem; padding: 2rem 1.25rem; display: grid; grid-template-columns: 11rem minmax(0, 1fr);
  gap: 2rem; font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--page) }
nav { position: sticky; top: 2rem; align-self: start; display: flex; flex-direction: column; gap: .4rem }
nav a { text-decoration: none }
a { color: var(--get) }
h1 { margin: 0; font-size: 1.7rem; line-height: 1.2 } h2 { margin: 2.2rem 0 .6rem; font-size: 1.2rem }
h3 { margin: 1rem 0 .3rem; font-size: .9rem }
code { font: .87em ui-monospace, monospace; overflow-wrap: anywhere }
small, th, summary span { color: var(--soft); font-weight: 400 }
details { border-top: 1px solid var(--line) }
summary { display: grid; grid-template-columns: 3.8rem 17rem 1fr 1rem; gap: .6rem; padding: .45rem .5rem; cursor: pointer; align-items: baseline }
summary:hover, details[open] > summary { background: var(--tint) }
summary::after { content: "+"; color: var(--soft); grid-area: 1 / -2 } details[open] > summary::after { content: "–" }
summary b { font-size: .75rem } details > div { padding: 0 .5rem 1.2rem; overflow-x: auto }
.get { color: var(--get) } .post { color: var(--post) } .patch, .put { color: var(--patch) } .delete { color: var(--delete) }
table { width: 100%; border-collapse: collapse; font-size: .9rem; table-layout: fixed }
th, td { padding: .25rem 1rem .25rem 0; text-align: left; vertical-align: top; border-bottom: 1px solid var(--line) }
@media (max-width: 52rem) { body { display: block } nav { position: static; flex-flow: row wrap; gap: .3rem 1rem; margin-bottom: 1.5rem }
  summary { grid-template-columns: 3.8rem 1fr 1rem } summary span { grid-column: 2 } }
`;

export const PAGE_POLICY = [
  "default-src 'none'",
  `style-src 'sha256-${createHash("sha256").update(STYLE).digest("base64")}'`,
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

export function referencePage(sections: Section[], basePath: string): string {
  const links = sections.map(({ name }) => `<a href="#${anchor(name)}">${html(name)}</a>`);
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Regogate API</title><style>${STYLE}</style></head><body>
<nav aria-label="Sections">${links.join("")}<a href="#errors">Errors</a></nav>
<main><h1>Regogate API <small>${html(VERSION)}</small></h1>
<p>Send a key, the master key or a JWT as <code>Authorization: Bearer …</code>. Bodies are JSON, and money is in US dollars.
${basePath && `Put <code>${basePath}</code> before each path. `}The same routes are in <a href="${basePath}/openapi.json">openapi.json</a>, for client generators and API tools.</p>
${sections.map(section).join("\n")}
<h2 id="errors">Errors</h2><p>The gateway's refusals and failures have this body.</p>${fieldTable(Failure, false)}
</main></body></html>`;
}

function anchor(name: string): string {
  return name.toLowerCase().replace(/\W+/g, "-");
}

function section({ name, about, routes }: Section): string {
  const heading = `<h2 id="${anchor(name)}">${html(name)}</h2>`;
  return heading + (about ? `<p>${inline(about)}</p>` : "") + routes.map(entry).join("\n");
}

function entry(route: Declaration): string {
  const { method, path, summary, input, output, status = 200, takes = "JSON" } = route;
  const types = [...(output ? ["JSON"] : []), ...otherAnswers(route)].join(" or ");
  const request = input ? fieldTable(input, true) : "";
  return `<details id="${operationId(route)}"><summary><b class="${method}">${method.toUpperCase()}</b>
<code>${html(publishedPath(path))}</code><span>${inline(summary)}</span></summary><div><p>${accessOf(route)}</p>
${request && `<h3>${readsQuery(route) ? "Parameters" : `Body <small>${takes}</small>`}</h3>${request}`}
<h3>Answer <small>${status >= 300 ? "a redirect" : types}</small></h3>${output ? fieldTable(output, false) : ""}
</div></details>`;
}

function accessOf({ actions = [], public: isPublic }: Declaration): string {
  if (isPublic) return "Needs no credential.";
  if (actions.length === 0) return "Open to every authenticated caller.";
  return `May ask the policy for ${actions.map((action) => `<code>${action}</code>`).join(", ")}.`;
}
