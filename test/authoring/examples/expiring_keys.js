import { expectRefused } from "./flows.js";

export const usual = { key: { duration: "30d" } };

export const checks = {
  async "refuses a key that lasts longer, however it comes about"({ admin, key, master, team_id, user_id }) {
    await expectRefused(admin.post("/key/service-account/generate", { team_id }), "key_must_expire");
    await expectRefused(master.post("/key/generate", { user_id, duration: "91d" }), "key_must_expire");
    await expectRefused(master.post("/key/update", { key, duration: "91d" }), "key_must_expire");
    await expectRefused(master.post("/key/regenerate", { key, duration: "91d" }), "key_must_expire");
    await expectRefused(master.post("/user/new", {}), "key_must_expire");
  },
};
