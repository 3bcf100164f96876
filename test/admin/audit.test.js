import { expect } from "chai";
import { hashOf, ok } from "../support/world.js";
import { expectError, forEachWorld } from "./rig.js";

describe("audit records", () => {
  forEachWorld((w) => {
    const audit = async (query, reader = w.master) =>
      (await ok(reader.get("/audit", { page_size: 100, ...query }))).audit_logs;
    const summary = (records) => records.map(({ action, table_name }) => `${action} ${table_name.slice(8)}`);

    it("tell who changed what, with which key, before and after", async () => {
      const oa = w.as("oa");
      const { team_id } = await ok(oa.post("/team/new", { organization_id: w.A, team_alias: "old", max_budget: 1.5 }));
      const claim = { "litellm-changed-by": w.pa };
      const { headers } = await oa.post("/team/update", { team_id, team_alias: "new", max_budget: 2 }, claim);
      await w.post("/team/delete", { team_ids: [team_id] });

      const [created, updated, deleted] = await audit({ object_id: team_id, sort_order: "asc" });
      const byOa = { changed_by: w.oa, changed_by_api_key: hashOf(w.keys.oa), table_name: "LiteLLM_TeamTable" };
      expect(created).to.include({ ...byOa, action: "created", route: "/team/new", before_value: null });
      expect(updated).to.include({ ...byOa, action: "updated", request_id: headers["x-request-id"] });
      expect(updated.before_value).to.deep.equal(created.updated_values).and.include({ max_budget: 1.5 });
      expect(Object.values(updated.before_value)).to.include("old");
      expect(updated.updated_values).to.deep.equal(deleted.before_value).and.include({ max_budget: 2 });
      expect(deleted).to.include({ action: "deleted", changed_by: "default_user_id", updated_values: null });
      expect(await w.get(`/audit/${updated.id}`)).to.deep.equal(updated);
    });

    it("cover every row that a request makes or removes along the way, and hold no secret", async () => {
      const user_id = w.email();
      const issued = await w.as("ta").post("/key/generate", { user_id, team_id: w.A1 });
      const rotated = await w.as("ta").post("/key/regenerate", { key: issued.body.key });
      const deleted = await w.master.post("/user/delete", { user_ids: [user_id] });
      const records = await audit({ page_size: 20 });
      const of = ({ headers }) => summary(records.filter(({ request_id }) => request_id === headers["x-request-id"]));
      const tables = ["UserTable", "OrganizationMembership", "TeamMembership", "VerificationToken"];
      expect(of(issued)).to.have.members(tables.map((table) => `created ${table}`));
      expect(of(rotated)).to.deep.equal(["updated VerificationToken"]);
      expect(of(deleted)).to.have.members(tables.map((table) => `deleted ${table}`));
      for (const { body } of [issued, rotated]) expect(JSON.stringify(records)).not.to.include(body.key);
    });

    it("are not made by an update that changes nothing", async () => {
      const before = await w.writes();
      await w.post("/team/update", { team_id: w.A1, organization_id: w.A, models: [], max_budget: null });
      await w.post("/team/unblock", { team_id: w.A1 });
      expect(await w.writes()).to.equal(before);
    });

    it("are read by an org_admin only within the organization", async () => {
      const [inB] = await audit({ object_id: w.B1 });
      const [onPlatform] = await audit({ object_id: w.pa });
      const seen = await audit({}, w.as("oa"));
      expect(seen.map(({ object_id }) => object_id)).to.include.members([w.A, w.A1, hashOf(w.keys.u1)]);
      for (const { id } of [inB, onPlatform]) expect(seen.map((record) => record.id)).not.to.include(id);
      for (const id of [inB.id, onPlatform.id, "none"]) expectError(await w.as("oa").get(`/audit/${id}`), 403);
      await ok(w.as("ob").get(`/audit/${inB.id}`));
      expectError(await w.as("pv").get("/audit/none"), 404);
    });

    it("show an org_admin who was added to the organization", async () => {
      const user_id = w.email();
      await ok(w.as("oa").post("/user/new", { user_id, organizations: [w.A], auto_create_key: false }));
      const [latest] = await audit({ changed_by: w.oa }, w.as("oa"));
      expect(latest.updated_values).to.include({ user_id });
    });

    it("of a team that moves stay with the organization that it was in at the time", async () => {
      const team_id = await w.team();
      await w.post("/team/update", { team_id, organization_id: w.B });
      await w.post("/team/update", { team_id, team_alias: "moved" });
      const actions = async (reader) => (await audit({ object_id: team_id }, w.as(reader))).map(({ action }) => action);
      expect(await actions("oa")).to.deep.equal(["created"]);
      expect(await actions("ob")).to.deep.equal(["updated", "updated"]);
    });

    it("are filtered and paged", async () => {
      const reader = w.as("oa");
      const all = await audit({}, reader);
      const { updated_at } = all[3];
      for (const [query, fits] of [
        [{ changed_by: w.ta.toUpperCase() }, (record) => record.changed_by === w.ta],
        [{ changed_by_api_key: hashOf(w.keys.oa) }, (record) => record.changed_by === w.oa],
        [{ action: "deleted" }, (record) => record.action === "deleted"],
        [{ table_name: "LiteLLM_TeamMembership" }, (record) => record.table_name === "LiteLLM_TeamMembership"],
        [{ start_date: updated_at }, (record) => record.updated_at >= updated_at],
        [{ end_date: updated_at }, (record) => record.updated_at <= updated_at],
        [{ end_date: all[0].updated_at.slice(0, 10) }, () => true],
        [{ page: 2, page_size: 3 }, (_, index) => index >= 3 && index < 6],
      ]) {
        expect(await audit(query, reader), JSON.stringify(query)).to.deep.equal(all.filter(fits)).and.not.be.empty;
      }
      expect(await audit({ sort_order: "asc" }, reader)).to.deep.equal(all.toReversed());
    });

    it("are found by request, and by a team or organization, also one that is gone", async () => {
      const organization_id = await w.organization();
      const team_id = await w.team({ organization_id });
      const { headers } = await w.master.post("/key/generate", { team_id });
      await w.post("/team/delete", { team_ids: [team_id] });
      const ofTeam = ["TeamTable", "VerificationToken"].flatMap((table) => [`created ${table}`, `deleted ${table}`]);
      expect(summary(await audit({ request_id: headers["x-request-id"] }))).to.deep.equal([ofTeam[2]]);
      expect(summary(await audit({ team_id }))).to.have.members(ofTeam);
      expect(summary(await audit({ organization_id }))).to.have.members([...ofTeam, "created OrganizationTable"]);
      for (const query of [{ team_id }, { organization_id }]) expect(await audit(query, w.as("oa"))).to.deep.equal([]);
      expect(await audit({ team_id: "none" })).to.deep.equal([]);
    });

    it("are found by any name that their subject has had, with the text taken as it is", async () => {
      const alias = 'Équipe 5%_off "Q1"\\!';
      const team_id = await w.team({ team_alias: alias, metadata: { alias: "only in metadata" } });
      await w.team({ team_alias: "Equipe 5 to off" });
      await w.post("/team/update", { team_id, team_alias: "Zebra crossing" });
      await w.post("/team/update", { team_id, max_budget: 1 });
      await w.post("/team/delete", { team_ids: [team_id] });
      const all = await audit({ object_id: team_id });
      for (const search of ["ZEBRA C", "éQUIPE", "%", "%_off", '"q1"\\!', alias]) {
        expect(await audit({ search }, w.as("oa")), search)
          .to.deep.equal(all)
          .and.have.length(4);
      }
      // The end of a key's secret is part of its name, and may hold this character.
      expect(await audit({ search: "_", table_name: "LiteLLM_TeamTable" })).to.deep.equal(all);
      expect(await w.get("/audit", { search: "zebra", page_size: 3 })).to.include({ total: 4, total_pages: 2 });
      for (const search of ["only in metadata", "max_budget", "z_bra", "' or 1=1 --"]) {
        expect(await audit({ search }), search).to.deep.equal([]);
      }
    });

    it("are found by the email of their owner or author, whose id doesn't hold it", async () => {
      const user_id = await w.user({ user_id: w.name(), user_email: "quinn@example.com" });
      const team_id = await w.team({ admins: [user_id] });
      const key = await w.key({ user_id });
      await ok(w.with(key).post("/team/update", { team_id, team_alias: "by a member" }));
      const created = ["OrganizationMembership", "TeamMembership", "VerificationToken"].map(
        (table) => `created ${table}`,
      );
      const found = async (reader) => summary(await audit({ search: "Quinn@" }, reader));
      expect(await found(w.as("oa"))).to.have.members([...created, "updated TeamTable"]);
      await w.post("/user/delete", { user_ids: [user_id] });
      expect(await found(w.master)).to.include.members([...created, "updated TeamTable", "deleted UserTable"]);
    });

    it("are not found by a name that the reader can't see", async () => {
      const team_id = await w.team();
      await w.post("/team/update", { team_id, organization_id: w.B });
      await w.post("/team/update", { team_id, team_alias: "takeover bid" });
      expect(await audit({ search: "takeover" })).to.have.length(3);
      expect(await audit({ search: "takeover" }, w.as("oa"))).to.deep.equal([]);
    });

    it("are exported as the reader sees them, with no cell that starts a formula", async () => {
      const team_id = await w.team({ team_id: "=1+1" });
      const exported = (query) => w.gateway.as(w.keys.oa).get("/audit", { format: "csv", ...query });
      const [header, ...lines] = (await exported()).text.trim().split("\r\n");
      const visible = await audit({}, w.as("oa"));
      expect(header).to.equal(Object.keys(visible[0]).join());
      expect(lines.map((line) => line.split('"')[1])).to.deep.equal(visible.map(({ id }) => id));
      const values = JSON.stringify(visible[0].updated_values).replaceAll('"', '""');
      expect((await exported({ team_id })).text).to.include(`,"LiteLLM_TeamTable","'=1+1",,"${values}"\r\n`);
      expectError(await exported({ page: 2 }), 422, "page");
      expectError(await w.gateway.as(w.keys.u1).get("/audit", { format: "csv" }), 403);
    });
  });
});
