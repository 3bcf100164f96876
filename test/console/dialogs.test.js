// Dialogs that say what the server would do, and writes whose answers are lost.
import { expect } from "chai";
import { useWorld } from "../admin/rig.js";
import { barriers, describeInBrowserOnPostgres, press, rowsOf, settled, submit, visit } from "../support/browser.js";
import { hashOf } from "../support/world.js";

describeInBrowserOnPostgres("the console's dialogs", (browser, database) => {
  const w = useWorld({ database });
  const as = (who, path) => browser.signedIn(w.gateway, w.keys[who], path);
  const textOf = (page) => page.getByRole("dialog").innerText();

  async function open(page, button) {
    await press(page, button);
    await settled(page);
    return textOf(page);
  }

  /** The gateway gets each request, and the browser none of the first answers. */
  const loseAnswers = (page, path, times) =>
    page.route(`**${path}`, (route) => route.fetch().then(() => route.abort()), { times });

  it("count what a removal really takes, and warn an admin of their own row", async () => {
    const [user_id, other] = [w.email(), w.email()];
    const team_id = await w.team({ team_alias: "Research", admins: [w.ta], members: [user_id, other] });
    await w.key({ user_id, team_id, key_alias: "notebook" });
    await Promise.all([user_id, other].map((owner) => w.key({ user_id: owner })));
    const page = await as("ta", `/ui/team?id=${team_id}`);
    expect(await open(page, `Remove: ${user_id}`)).to.match(
      /1 organization membership[^]*2 keys\s+notebook and 1 more/,
    );
    expect(await barriers(page)).to.eql([]);
    const late = await w.key({ user_id });
    await submit(page, "Remove member");
    expect(await textOf(page)).to.match(/3 keys[^]*has changed/);
    await submit(page, "Remove member anyway");
    expect(await w.works(late)).to.equal(false);

    const warning = "no longer be an admin of Research, and nobody else has your role";
    expect(await open(page, `Remove: ${w.ta}`)).to.include(warning);
    await press(page, "Cancel");
    await press(page, `Edit: ${w.ta}`);
    await page.getByRole("dialog").getByLabel("Role").selectOption("user");
    await submit(page, "Save");
    expect(await textOf(page)).to.include(warning);
    expect((await w.teamInfo(team_id)).members_with_roles[0]).to.include({ user_id: w.ta, role: "admin" });

    const admin = await as("pa", `/ui/team?id=${team_id}`);
    expect(await open(admin, "Delete")).to.match(/1 team\b[^]*2 team memberships[^]*\b1 key\b/);
    await visit(admin, `/ui/user?id=${w.pa}`);
    expect(await open(admin, "Block")).to.match(/admin of the platform, and nobody else[^]*ends your session/);
  });

  it("add pasted people, and make each write once though its answer is lost", async () => {
    const page = await as("oa", `/ui/team?id=${w.A2}`);
    await press(page, "Add member");
    const pasted = [
      "x@example.com, Y@example.com y@example.com",
      `Erin Doe <erin@example.com>; Roe, Jo <mailto:jo@example.com>, "old@example.com" <o'neil@example.com>`,
      "Name",
      `Known Member\t${w.u3}\tSales`,
    ];
    await submit(page, "Add 7 members", { "Email or user id": pasted.join("\n") });
    expect(await textOf(page)).to.include("a new account if nobody has it: Name");
    await submit(page, "Add 6 members", { "Email or user id": pasted.toSpliced(2, 1).join("\n") });
    await page.getByText("Added 5 of 6 people. The others were members already.").waitFor();
    const emails = ["x", "y", "erin", "jo", "o'neil"].map((name) => `${name}@example.com`);
    expect((await rowsOf(page, "Members")).map(([name]) => name)).to.have.members([w.u3, ...emails]);

    await visit(page, "/ui/teams");
    await loseAnswers(page, "/team/new", 3);
    await press(page, "New team");
    await submit(page, "Create team", { Name: "Once" });
    expect(await textOf(page)).to.include("may or may not be saved");
    await submit(page, "Create team");
    await page.getByText("Once is created.").waitFor();
    expect((await w.get("/v2/team/list", { team_alias: "Once" })).total).to.equal(1);

    const old = await w.key({ user_id: w.u3, team_id: w.A2 });
    await visit(page, `/ui/key?id=${hashOf(old)}`);
    await loseAnswers(page, "/key/regenerate", 1);
    await press(page, "Rotate");
    await submit(page, "Rotate key");
    expect(await textOf(page)).to.match(/The secret didn't arrive[^]*Nobody has a secret that works/);
    await submit(page, "Get a new secret");
    const secret = await page.getByRole("group", { name: "Secret key" }).locator("pre").innerText();
    expect([await w.works(old), await w.works(secret)]).to.eql([false, true]);
    expect(page.url()).to.include(hashOf(secret));

    const own = await browser.signedIn(w.gateway, secret, `/ui/key?id=${hashOf(secret)}`);
    expect(await open(own, "Rotate")).to.include("ends your session");
    await own.getByLabel("The old secret stops working").selectOption("1h");
    await own.getByText("ends your session").waitFor({ state: "detached" });
    await own.getByLabel("The old secret stops working").selectOption("");
    await loseAnswers(own, "/key/regenerate", 1);
    await press(own, "Rotate key");
    await own.getByText("So the change was probably saved").waitFor();
  });
});
