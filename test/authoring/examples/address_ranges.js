import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

const from = (address) => ({ "x-forwarded-for": address });

export const checks = {
  async "refuses calls and admin requests from outside the company's networks"({ call, key, master }) {
    for (const address of ["10.1.2.3", "2001:db8::7", "::ffff:10.1.2.3"]) await ok(call(key, {}, from(address)));
    for (const address of ["203.0.113.9", "a00:1::"])
      await expectRefused(call(key, {}, from(address)), "outside_network");
    await expectRefused(master.post("/team/new", {}, from("203.0.113.9")), "outside_network");
  },
};
