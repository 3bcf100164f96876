import { forEachDatabase, SQLITE } from "../support/databases.js";
import { describeClaims } from "./claims.js";
import { describeInvitations } from "./invitations.js";
import { openSite } from "./rig.js";
import { describeSessions } from "./sessions.js";

describe("credentials, on two gateways that share a database", () => {
  forEachDatabase((database) => {
    // `once` is for costly tests of what does not depend on the database.
    const site = { once: database === SQLITE ? it : () => undefined };
    before(async () => Object.assign(site, await openSite(database)));
    after(() => site.close?.());

    describe("console sessions", () => describeSessions(site));
    describe("invitations and passwords", () => describeInvitations(site));
    describe("a token's claims", () => describeClaims(site));
  });
});
