import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { expect } from "chai";
import { createPdp } from "regogate/pdp";
import { decisionsIn } from "../support/decision-log.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { until } from "../support/until.js";
import { memoryLog, serve } from "./support/servers.js";
import { sharedWorld, team, user } from "./support/world.js";

const REQUEST = { principal: user("ada"), action: "team:read", resource: team("support") };
/** Text that barely compresses. */
const withNoise = (bytes) => ({ ...REQUEST, context: { params: { noise: randomBytes(bytes).toString("base64") } } });
const idsIn = (uploads) => uploads.flatMap(({ records }) => records.map(({ decision_id }) => decision_id));

describe("uploads of the decision log", () => {
  let directory, collector, uploads, statusFor, log;
  const accepted = () => uploads.filter(({ status }) => status === 204);
  const open = (more) => createPdp({ directory, log, decisionLog: { url: `${collector.url}/logs`, ...more } });

  before(async () => {
    ({ directory } = await sharedWorld());
    collector = await serve(async (request, response) => {
      const [body, { method, url, headers }] = [await buffer(request), request];
      const upload = { method, url, headers, bytes: body.length, records: JSON.parse(gunzipSync(body)) };
      upload.status = await statusFor(upload);
      uploads.push(upload);
      if (upload.status) response.writeHead(upload.status).end();
      else response.destroy();
    });
  });
  beforeEach(() => ([uploads, statusFor, log] = [[], () => 204, memoryLog()]));
  after(() => collector.close());

  it("are OPA's gzipped arrays of at most 32 KiB, and are complete and in order after a close", async () => {
    const pdp = await open({ token: "t" });
    const ids = [];
    for (let count = 0; count < 300; count++) ids.push((await pdp.decide(withNoise(300))).id);
    await pdp.close();
    expect(idsIn(uploads)).to.deep.equal(ids);
    expect(uploads.length).to.be.within(2, 20);
    for (const { method, url, headers, bytes } of uploads) {
      expect([method, url]).to.deep.equal(["POST", "/logs"]);
      expect(headers).to.include({
        "content-type": "application/json",
        "content-encoding": "gzip",
        authorization: "Bearer t",
      });
      expect(bytes).to.be.at.most(32768);
    }
    expect(uploads[0].records[0]).to.include({ path: "regogate/decision" }).and.not.have.property("outcome");
    expect(log.records).to.deep.equal([]);
  });

  it("go out unasked, are sent again until accepted, and keep the URL's credentials out of the log", async () => {
    const statuses = [undefined, 503, 503];
    statusFor = () => (statuses.length > 0 ? statuses.shift() : 204);
    const pdp = await open({ url: `${collector.url.replace("//", "//marker:marker@")}/marker?key=marker` });
    const { id } = await pdp.decide(REQUEST);
    await until(() => accepted().length > 0, "the upload");
    await pdp.close();
    expect(idsIn(uploads)).to.deep.equal([id, id, id, id]);
    expect(uploads[3]).to.nested.include({
      url: "/marker?key=marker",
      "headers.authorization": `Basic ${btoa("marker:marker")}`,
    });
    expect(log.records.map(({ cause }) => cause)).to.deep.equal(["socket hang up", "it answered with status 503"]);
    expect(JSON.stringify(log.records)).to.include(collector.url).and.not.include("marker");
  });

  it("pass a batch that the collector refuses, and say what a close leaves behind", async () => {
    statusFor = ({ bytes }) => (bytes > 32768 ? 413 : 204);
    const pdp = await open();
    const [, small] = [await pdp.decide(withNoise(40_000)), await pdp.decide(REQUEST)];
    await pdp.close();
    expect(idsIn(accepted())).to.deep.equal([small.id]);
    expect(log.records.at(-1)).to.include({ level: "error", lost: 1 });
  });

  it("drop the oldest records, and hold up no decision, while the collector is stuck", async () => {
    let release;
    const status = new Promise((resolve) => (release = resolve));
    statusFor = () => status;
    const pdp = await open();
    const ids = [];
    for (let count = 0; count < 20; count++) ids.push((await pdp.decide(withNoise(1_000_000))).id);
    release(204);
    await until(() => idsIn(uploads).includes(ids.at(-1)), "the newest record");
    await pdp.close();
    const { lost } = log.records.find((record) => record.lost);
    expect(lost).to.be.within(3, 5);
    expect([...new Set(idsIn(uploads))]).to.deep.equal([ids[0], ...ids.slice(1 + lost)]);
  });

  it("carry a gateway's outcomes, with or without its file, up to its stop", async () => {
    for (const file of ["decisions.jsonl", undefined]) {
      const decision_log = { file, url: `${collector.url}/logs`, token: "os.environ/LOG_TOKEN" };
      const gateway = await startGateway({ config: { regogate: { decision_log } }, env: { LOG_TOKEN: "t" } });
      const { headers } = await gateway.as(MASTER_KEY).post("/budget/new", {});
      await gateway.stop();
      const { records, headers: sent } = uploads.pop();
      expect(sent.authorization).to.equal("Bearer t");
      expect(records[0]).to.include({ request_id: headers["x-request-id"], outcome: "allowed" });
      if (file) expect(records).to.deep.equal(decisionsIn(gateway.cwd));
    }
  });
});
