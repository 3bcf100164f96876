import { expect } from "chai";

export const checks = {
  async "warns of a call that names no end user, and serves it"({ call, key }) {
    const answers = [await call(key), await call(key, { user: "customer-1" })];
    const seen = answers.map(({ status, headers }) => `${status} ${headers["x-regogate-warnings"]}`);
    expect(seen).to.eql(["200 no_end_user", "200 undefined"]);
  },
};
