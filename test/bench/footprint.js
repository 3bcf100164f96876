// What a process costs before it does any work, and while it holds many streams.
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { openConnection } from "./load.js";
import { memoryOf } from "./processes.js";
import { figure, interleave, printTable, target } from "./report.js";
import { drive, mainOf } from "./stage.js";
import { BODIES } from "./traffic.js";

const STREAMS = 2000;

export async function start(stage) {
  const peers = Object.keys(stage.peers).filter((peer) => peer !== "nginx" && stage.peers[peer]?.command);
  const entries = [
    { name: "regogate", start: () => stage.startRegogate("SQLite") },
    ...stage.builds.map((folder) => ({
      name: folder,
      start: async () => ({ ...(await stage.startRegogate("SQLite", 0.1, mainOf(folder))), name: basename(folder) }),
    })),
    ...peers.map((peer) => ({ name: peer, start: () => stage.startPeer(peer) })),
  ];
  const names = {};
  const results = await interleave(stage.rounds, entries, async (entry) => {
    const server = await entry.start();
    names[entry.name] = server.name;
    await sleep(1000);
    const memory = memoryOf(server.pid, "VmRSS");
    await server.stop();
    return { seconds: server.startMs / 1000, memory };
  });
  printTable(
    "From start to the first answered call",
    ["", "Seconds", "Resident MB a second later"],
    Object.entries(results).map(([name, { seconds, memory }]) => [names[name], seconds, memory]),
  );
  return stage.builds.flatMap((folder) => {
    const ratio = (measure, field) =>
      target(`${measure}, to ${names[folder]}`, results.regogate[field] / results[folder][field], "×", { under: 1 });
    return [...ratio("Start to first answer", "seconds"), ...ratio("Idle memory", "memory")];
  });
}

export async function openStreams(stage) {
  const gateway = await stage.startRegogate("SQLite");
  const requests = gateway.requests(BODIES.hold);
  const streams = [];
  const open = () =>
    new Promise((begun, reject) => {
      const connection = openConnection(gateway.port);
      const whole = connection.send(requests[streams.length % requests.length], begun).finally(connection.close);
      streams.push(whole);
      whole.catch(reject);
    });
  while (streams.length < STREAMS) await Promise.all(Array.from({ length: 100 }, open));

  const beside = await drive(gateway, BODIES.plain, { connections: 32, seconds: 3 * stage.seconds });
  await drive(stage.mock, BODIES.release, { connections: 1, seconds: 1, calls: 1 });
  await Promise.all(streams);
  gateway.books.answered += STREAMS;
  const peak = memoryOf(gateway.pid, "VmHWM");
  await gateway.stop();
  printTable(
    `${figure(STREAMS)} open streams, each with a chunk a second`,
    ["Peak resident MB", "Other calls a second, 32 connections", "Their median ms"],
    [[peak, beside.rate, beside.latency]],
  );
  return target(`Peak memory with ${figure(STREAMS)} open streams`, peak, " MB", { under: 400 });
}
