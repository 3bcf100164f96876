// What an author does to the built-in roles lasts through every upgrade.
import { createHash } from "node:crypto";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { parse } from "yaml";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { ok } from "../support/world.js";
import { deskWithReleasedRules, deskWithRules } from "./rig.js";

const ROLES = "rules/regogate/roles/data.yaml";
const OVERLAY = "rules/role_overlay/data.yaml";

function editRoles(author, change) {
  const table = parse(author.read(ROLES));
  change(table.builtin);
  author.write(ROLES, JSON.stringify(table));
}

const without = (list, ...actions) => list.filter((action) => !actions.includes(action));

describeWith("opa", "an author's changes to the built-in roles", (opa) => {
  it("move to the overlay when a folder of the first release is upgraded, and are enforced", async () => {
    const author = deskWithReleasedRules(opa);
    editRoles(author, ({ organization, team }) => {
      const { org_admin } = organization.roles;
      org_admin.actions = without(org_admin.actions, "team:delete", "key:rotate");
      org_admin.own = ["key:rotate"];
      team.roles.user.actions = ["team:read", "audit:read"];
      team.roles.admin.read_only = true;
    });
    const { stdout } = await author.succeed("init", "rules", "--upgrade");
    expect(stdout).to.include("organization.org_admin.remove: key:rotate, team:delete");
    expect(parse(author.read(OVERLAY))).to.eql({
      organization: { org_admin: { remove: ["key:rotate", "team:delete"], add_own: ["key:rotate"] } },
      team: { admin: { read_only: true }, user: { add: ["audit:read"] } },
    });

    await author.succeed("build", "rules", "--out", "bundle.tgz");
    const gateway = await startGateway({
      config: { regogate: { policy: { bundle: join(author.cwd, "bundle.tgz") } } },
    });
    try {
      const master = gateway.as(MASTER_KEY);
      await ok(master.post("/organization/new", { organization_id: "A", organization_alias: "A" }));
      await ok(
        master.post("/organization/member_add", {
          organization_id: "A",
          member: { user_id: "ada", role: "org_admin" },
        }),
      );
      const ada = gateway.as((await ok(master.post("/key/generate", { user_id: "ada" }))).key);
      const { team_id } = await ok(master.post("/team/new", { organization_id: "A" }));
      await ok(ada.post("/team/block", { team_id }));
      expect((await ada.post("/team/delete", { team_ids: [team_id] })).status).to.equal(403);
      const { roles } = await ok(master.get("/policy/info"));
      expect(roles.team.roles.user.actions).to.include("audit:read");
      expect(roles.organization.roles.org_admin.own).to.eql(["key:rotate"]);
    } finally {
      await gateway.stop();
    }
  });

  it("keep from a narrowed role what a release adds to it, and from no other", async () => {
    const author = deskWithRules(opa);
    editRoles(author, ({ organization, team }) => {
      for (const role of [organization.roles.org_admin, team.roles.admin])
        role.actions = without(role.actions, "key:block");
    });
    // So it is as if the last release had written that table.
    const sum = createHash("sha256").update(author.read(ROLES)).digest("hex");
    author.write("rules/builtin.sha256", `${sum}  regogate/roles/data.yaml\n`);
    author.write(OVERLAY, "# Ask the platform team.\norganization:\n  org_admin:\n    remove: [team:delete]\n");

    await author.succeed("init", "rules", "--upgrade");
    expect(parse(author.read(OVERLAY))).to.eql({
      organization: { org_admin: { remove: ["team:delete", "key:block"] } },
    });
    expect(author.read(OVERLAY)).to.include("# Ask the platform team.");
  });

  it("stop an upgrade that would drop them, unless it is forced", async () => {
    const author = deskWithRules(opa);
    editRoles(author, ({ platform }) => (platform.default = "internal_user_viewer"));
    const roles = author.read(ROLES);
    const refusal = '\n\ndeny contains {"code": "kept", "message": "No."} if input.action == "team:move"\n';
    const access = "rules/regogate/access/access.rego";
    author.write(access, author.read(access) + refusal);

    const { code, stderr } = await author.run("init", "rules", "--upgrade");
    expect(code).to.equal(1);
    expect(stderr)
      .to.include("The default platform role is internal_user_viewer")
      .and.match(/master key gains team:move .*\(was kept\)/);
    expect([author.read(ROLES), existsSync(join(author.cwd, `${access}.orig`))]).to.eql([roles, false]);

    await author.succeed("init", "rules", "--upgrade", "--force");
    const strict = await author.run("test", "rules", "--strict");
    expect([strict.code, strict.stderr.includes(`${access}.orig holds edits`)]).to.eql([1, true]);
  });

  it("are refused with the name at fault when the overlay is misspelt", async () => {
    const author = deskWithRules(opa);
    for (const [overlay, ...faults] of [
      [
        "organization: {org_admin: {remove: [team:delte]}, admin: {}}",
        'Did you mean "team:delete"?',
        "organization.admin: The built-in roles",
      ],
      ["team: {admin: {removes: [key:block]}}", "team.admin.removes is none of remove"],
    ]) {
      author.write(OVERLAY, overlay);
      const { code, stderr } = await author.run("build", "rules", "--out", "bundle.tgz");
      expect(code).to.equal(1);
      for (const fault of [OVERLAY, ...faults]) expect(stderr).to.include(fault);
    }
    expect(readdirSync(author.cwd)).to.eql(["rules"]);
  });
});
