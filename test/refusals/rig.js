// A world on a gateway, with ways to be refused and to wait for the record of it.
//
//   const w = await openSite(database, { refusals: { max_rows_per_day: 20 } });  // settings under `regogate:`
//   const error = await w.errorOf(w.chat(key));   // fails unless it is a 401, 403 or 429
//   await w.stored();                              // all refusals so far have their rows
//   const rows = await w.rows(w.as("oa"), { code: "key_blocked" });
import { expect } from "chai";
import { CONFIG, openWorld } from "../admin/rig.js";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";

export async function openSite(database, regogate, { models = [], ...settings } = {}) {
  const config = { model_list: [...CONFIG.model_list, ...models], ...settings, regogate };
  const gateway = await startGateway({ database, config });
  const world = await openWorld(gateway);
  const rows = async (reader, query) => (await ok(reader.get("/refusals", { page_size: 100, ...query }))).data;

  async function errorOf(pending) {
    const { status, body, text } = await pending;
    expect(status, text).to.be.oneOf([401, 403, 429]);
    return { ...body.error, status };
  }

  /** An instance stores its refusals in order, so this waits for one more, by a user who has had none. */
  async function stored(on = gateway) {
    const key = await world.key({ user_id: await world.user() });
    const { request_id } = await errorOf(on.as(key).get("/audit"));
    await until(async () => (await rows(world.master, { request_id })).length > 0, "refusals to be stored");
  }

  return {
    ...world,
    ...{ config, errorOf, rows, stored },
    rowOf: async ({ request_id }, reader = world.master) => (await rows(reader, { request_id }))[0],
    close: () => Promise.all([world.close(), gateway.stop()]),
  };
}

export const codesOf = ({ reasons }) => reasons.map(({ code }) => code);
export const countOf = (rows) => rows.reduce((sum, { count }) => sum + count, 0);
