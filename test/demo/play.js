// `make demo`: plays the onboarding flow against a throwaway gateway, and prints each step.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { styleText } from "node:util";
import { ROOT } from "../support/cli.js";
import { spawnGateway } from "../support/gateway.js";
import { playOnboarding } from "./flow.js";

const paint = (style, text) => (process.stdout.hasColors?.() ? styleText(style, text) : text);
let steps = 0;

function print({ title, name, method, path, input, status, shown, reasons }) {
  const target = method === "GET" ? path + (input ? `?${new URLSearchParams(input)}` : "") : path;
  const body = method === "GET" ? "" : ` ${JSON.stringify(input)}`;
  const verdict = status === 200 ? paint("green", "200 allowed") : paint("red", `${status} refused`);
  const lines = [
    paint("gray", `${name}: ${method} ${target}${body}`),
    [verdict, ...Object.entries(shown).map(([field, value]) => `${field}: ${value}`)].join("  "),
    ...reasons.map(({ code, message }) => `${paint("yellow", code)}: ${message}`),
  ];
  console.log(`\n${paint("bold", `${String(++steps).padStart(2)}. ${title}`)}\n    ${lines.join("\n    ")}`);
}

const gateway = await spawnGateway({ config: readFileSync(join(ROOT, "gateway/config/example.yaml"), "utf8") });
try {
  console.log(`A throwaway gateway is running at ${gateway.url}, on the example config and an empty database.`);
  await playOnboarding(gateway, print);
  console.log('\nThe Rego in policies/ made each of these decisions. "make run" starts a gateway that stays.');
} catch (error) {
  console.error(`\n${error.message}\n${gateway.stderr}`);
  process.exitCode = 1;
} finally {
  await gateway.stop();
}
