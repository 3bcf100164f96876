import { ok } from "../../support/world.js";
import { expectRefused } from "./flows.js";

export const usual = { model: "gpt-4o-mini" };

export const checks = {
  async "gives a person's key the models of the department that they last signed in with"(company) {
    const { gateway, issuer, call, key, user_id } = company;
    const signIn = (department) => ok(gateway.as(issuer.token({ sub: user_id, department })).get("/auth/session"));
    await expectRefused(call(key, { model: "gpt-4o" }), "department_model");
    await signIn("engineering");
    await ok(call(key, { model: "gpt-4o" }));
    await expectRefused(call(key, { model: "m1" }), "department_model");
    await signIn("sales");
    await expectRefused(call(key, { model: "gpt-4o" }), "department_model");
  },
};
