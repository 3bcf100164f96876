import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";

const USAGE = (rows) => `Usage: make bench ARGS="…"
  --rows A,B        Some of: ${rows.join(", ")}. All by default.
  --rounds 5        How often each figure is taken. The median is reported.
  --seconds 3       The length of one round.
  --size 1          The share of 100,000 keys, 10,000 users and 1,000,000 calls that the large database has.
  --seeded DIR      Keeps the large databases there once they are seeded, and runs on copies. They are seeded anew
                    on another day, or for another schema. Each takes about 1.5 GB.
  --portkey PEER    A peer is an address on loopback, or a command that serves on {port} and forwards to the
  --litellm PEER    provider on {mock}. Start-up and memory are measured only for a command. Peers that are
  --nginx PEER      left out are not compared with.
  --build DIR       Another built checkout of Regogate, for the rows start and builds-*. It may be given several times.
  --litellm-key K   LiteLLM's master key. The default is sk-peer.
  --mock-port P     Where the mock provider listens, for peers that are given by address.
  --cores 0,1       The core for what is measured, and the core for all else. "any" pins nothing.
  --profile DIR     Has each gateway write a V8 CPU profile there.`;

const TEXT = { type: "string" };
const OPTIONS = {
  help: { type: "boolean" },
  rows: TEXT,
  rounds: { ...TEXT, default: "5" },
  seconds: { ...TEXT, default: "3" },
  size: { ...TEXT, default: "1" },
  seeded: TEXT,
  build: { ...TEXT, multiple: true, default: [] },
  portkey: TEXT,
  litellm: TEXT,
  nginx: TEXT,
  "litellm-key": { ...TEXT, default: "sk-peer" },
  "mock-port": { ...TEXT, default: "0" },
  cores: { ...TEXT, default: availableParallelism() > 1 ? "0,1" : "any" },
  profile: TEXT,
};

export function readOptions(knownRows) {
  const { values } = parseArgs({ options: OPTIONS });
  const number = (name, least, most) => {
    const value = Number(values[name]);
    if (value >= least && value <= most) return value;
    throw new Error(`--${name} must be a number from ${least} to ${most}.`);
  };
  const rows = values.rows?.split(",") ?? knownRows;
  const unknown = rows.find((row) => !knownRows.includes(row));
  if (unknown !== undefined) throw new Error(`There is no row "${unknown}". The rows are ${knownRows.join(", ")}.`);
  if (!/^(any|\d+,\d+)$/.test(values.cores)) throw new Error('--cores must be two numbers, such as 0,1, or "any".');
  const mockPort = number("mock-port", 0, 65_535);
  return {
    usage: values.help && USAGE(knownRows),
    rows,
    rounds: Math.round(number("rounds", 1, 50)),
    seconds: number("seconds", 0.1, 60),
    size: number("size", 0.1, 10),
    seeded: values.seeded,
    peers: Object.fromEntries(
      ["portkey", "litellm", "nginx"].map((name) => [name, peerOf(name, values[name], mockPort)]),
    ),
    builds: values.build,
    litellmKey: values["litellm-key"],
    mockPort,
    cores: values.cores === "any" ? undefined : values.cores.split(","),
    profile: values.profile,
  };
}

function peerOf(name, given, mockPort) {
  if (given === undefined) return undefined;
  if (given.includes("{port}")) return { command: given };
  const port = /^(?:http:\/\/)?(?:127\.0\.0\.1|localhost):(\d+)\/?$/.exec(given)?.[1];
  if (!port) throw new Error(`--${name} must be http://127.0.0.1:PORT, or a command that holds {port}.`);
  if (mockPort === 0) throw new Error(`With --${name} as an address, --mock-port must say where it forwards to.`);
  return { port: Number(port) };
}
