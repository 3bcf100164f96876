import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

const FRIDAY_AT_CLOSE = Date.UTC(2020, 0, 3, 19);

export const context = { time_ms: FRIDAY_AT_CLOSE - 1 };

export const checks = {
  async "refuses people's calls after hours, and not a service's"({ admin, call, key, setContext, team_id }) {
    const service = await ok(admin.post("/key/service-account/generate", { team_id }));
    for (const time_ms of [FRIDAY_AT_CLOSE, Date.UTC(2020, 0, 4, 12)]) {
      await setContext({ time_ms });
      await expectRefused(call(key), "office_hours");
      await ok(call(service.key));
    }
  },
};
