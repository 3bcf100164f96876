// Errors, the playground, sessions that change, and invitations, as the people who meet them.
import { expect } from "chai";
import { barriers, describeInBrowser, goTo, press, rowsOf, settled, submit, visit } from "../support/browser.js";
import { startGateway } from "../support/gateway.js";
import { CONSOLE } from "../support/identity.js";
import { startProvider, TEXT } from "../support/provider.js";
import { until } from "../support/until.js";
import { buildWorld, ok } from "../support/world.js";

const PASSWORD = "correct horse";
const TOKYO = { timezoneId: "Asia/Tokyo" };

describeInBrowser("the console's next steps", (browser) => {
  let provider, gateway, world;
  const post = (path, body) => ok(world.master.post(path, body));
  const mainOf = (page) => page.getByRole("main").innerText();
  const chatOf = (page) => page.getByRole("log").innerText();
  const callsOf = async (filter) => (await ok(world.master.get("/spend/logs/v2", filter))).data;
  const secretIn = (page, name) => page.getByRole("group", { name }).locator("pre").innerText();

  async function ask(page, text) {
    await page.getByLabel("Message").fill(text);
    await press(page, "Send");
    await settled(page);
  }

  before(async () => {
    provider = await startProvider();
    gateway = await startGateway({ config: provider.config });
    world = await buildWorld(gateway);
  });
  after(() => Promise.all([gateway.stop(), provider.close()]));

  it("finish the guide with whichever team is furthest, and word errors for a person", async () => {
    const organization_id = (await post("/organization/new", { organization_alias: "Fresh" })).organization_id;
    const team = async (team_alias) => (await post("/team/new", { organization_id, team_alias })).team_id;
    const [old, team_id] = [await team("Old"), await team("Busy"), await team("Newest")];
    await post("/team/member_add", { team_id, member: { user_id: "gus@example.com", role: "user" } });
    await post("/organization/member_add", { organization_id, member: { user_id: "ola", role: "org_admin" } });
    await post("/key/generate", { team_id, user_id: "gus@example.com" });
    const { key } = await post("/key/generate", { organization_id, user_id: "ola" });
    const page = await browser.signedIn(gateway, key, "/ui/", TOKYO);
    await press(page, "Hide");
    await press(page, "Show the guide");
    await press(page, "Make a call");
    await settled(page);
    await submit(page, "Send");
    expect(await page.getByRole("dialog").innerText()).to.include(TEXT);
    await until(async () => (await callsOf({ team_id })).length === 1);
    expect((await ok(world.master.get("/key/list", { team_id }))).total_count).to.equal(1);
    await visit(page, "/ui/");
    expect(await mainOf(page)).to.not.match(/Get started|Show the guide/);

    await post("/team/delete", { team_ids: [old] });
    await visit(page, `/ui/team?id=${old}`);
    expect(await mainOf(page)).to.match(/Old was deleted on [^]*Go to the list of teams/);
    await visit(page, `/ui/team?id=${world.B1}`);
    expect(await mainOf(page)).to.match(/may have been deleted[^]*Go to the list of teams/);

    await visit(page, `/ui/team?id=${team_id}`);
    await press(page, "Edit");
    for (const [status, message, shown] of [
      [422, "`max_budget` must be at most 9.", /^“Budget \(US\$\)” must be at most 9.\s+Correct it/],
      [
        403,
        "Setting rpm_limit needs team:set_limits.",
        /“Requests a minute” needs the right to set the limits of teams.\s+If you need/,
      ],
      [403, "Changing needs_payer, email needs more.", /^Changing “Needs payer”, “Email” needs/],
      [403, "The key of my_team expired at 2026-03-01T20:00:00.000Z.", /my_team expired at Mar 2, 2026, 5:00\sAM/],
      [429, "Too many sign-ins have failed. Try again in 887 seconds.", /in 15 minutes.$/],
    ]) {
      await page.route("**/team/update", (route) => route.fulfill({ status, json: { error: { message } } }), {
        times: 1,
      });
      await submit(page, "Save", { Name: "Renamed" });
      expect(await page.getByRole("alert").innerText()).to.match(shown);
    }
  });

  it("take a member of two teams from an invitation to a chat that is kept, and charged as shown", async () => {
    const user_id = "mia@example.com";
    for (const [team_id, more] of [
      ["One", { models: ["m1"] }],
      ["Two", { rpm_limit: 50 }],
    ]) {
      await post("/team/new", { team_id, team_alias: team_id, organization_id: world.A, ...more });
      await post("/team/member_add", { team_id, member: { user_id, role: "user" } });
    }
    const first = await post("/invitation/new", { user_id, team_id: "One" });
    const claim = { invitation_link: first.link, password: PASSWORD };
    expect(await ok(gateway.as().post("/onboarding/info", { invitation_link: first.link }, CONSOLE))).to.include({
      user_id,
      place_name: "One",
      replaces_password: false,
    });
    await ok(gateway.as().post("/onboarding/claim_token", claim, CONSOLE));

    const second = await post("/invitation/new", { user_id, team_id: "Two" });
    const page = await browser.signedIn(gateway, world.keys.pa, second.link, TOKYO);
    expect(await mainOf(page)).to.include("It opens Two. Your present password keeps opening");
    await visit(page, "/ui/team?id=One");
    await press(page, `Invite: ${user_id}`);
    await page.getByText("It shows them One").waitFor();
    await press(page, "Invite to the whole platform");
    await submit(page, "Create link");
    const link = await secretIn(page, "Invitation link");
    await visit(page, first.link);
    expect(await mainOf(page)).to.match(/has been used.\s+Sign in with the password/);
    expect(await page.getByLabel("Password").count()).to.equal(0);
    await page.goto(link);
    await page.getByText(`This invitation is for ${user_id}`).waitFor();
    for (const label of ["Password", "The same again"]) await page.getByLabel(label).fill(PASSWORD);
    await press(page, "Set password and sign in");
    await page.getByRole("heading", { name: "My keys" }).waitFor();

    await visit(page, "/ui/playground?model=m2");
    expect(await chatOf(page)).to.include("You can't chat with “m2” here");
    await page.getByLabel("Message").fill("First");
    provider.reset();
    await page.keyboard.press("Enter");
    await page.getByLabel("Charged to").selectOption("Two");
    await settled(page);
    provider.next({ hold: 2 }, { hold: 2 });
    await page.getByRole("button", { name: "Send" }).dblclick();
    await until(() => provider.requests.length === 1);
    await goTo(page, "My models");
    provider.release();
    await page.goBack();
    await page.getByText("tokens in").waitFor();
    await page.getByLabel("Message").fill("Second");
    await press(page, "Send");
    await until(() => provider.requests.length === 2);
    await press(page, "Stop");
    await page.getByText("You stopped this answer").waitFor();
    await until(async () => (await callsOf({ team_id: "Two" })).length === 2);
    expect(provider.requests.map(({ body }) => body.messages.length)).to.eql([1, 3]);
    expect(await barriers(page)).to.eql([]);

    await page.context().clearCookies();
    await page.getByLabel("Message").fill("Third");
    await press(page, "Send");
    await page.getByText("Your session has ended").waitFor();
    await visit(page, "/ui/playground");
    expect(await mainOf(page)).to.include("Forgot it?");
    await page.getByLabel("Email or user id").fill(user_id);
    await page.getByLabel("Password").fill(PASSWORD);
    await press(page, "Sign in");
    await page.getByRole("log").getByText(TEXT).waitFor();
    await settled(page);
    expect(await page.getByLabel("Message").inputValue()).to.equal("Third");
    expect(await page.getByLabel("Charged to").inputValue()).to.equal("Two");

    await post("/team/update", { team_id: "Two", max_budget: 0, budget_duration: "1mo" });
    await ask(page, "Fourth");
    expect(await page.getByRole("alert").innerText()).to.match(/resets on \w+ 1, 9:00\sAM/);
    await post("/team/block", { team_id: "One" });
    await goTo(page, "My models");
    expect(await mainOf(page)).to.include(
      "The team is blocked. Ask an admin of your organization, or choose another team",
    );
    await page.getByLabel("Charged to").selectOption("Two");
    await settled(page);
    expect(await rowsOf(page, "Models")).to.have.length(3);
  });

  it("never act as someone who signed in from another tab, and say so on any page", async () => {
    const page = await browser.signedIn(gateway, world.keys.u1, "/ui/playground");
    const signIn = (name) => page.request.post("/auth/login", { data: { key: world.keys[name] }, headers: CONSOLE });
    const announced = (name) =>
      page.getByRole("heading", { name: `You are now signed in as ${world[name]}` }).waitFor();
    await ask(page, "Private");
    provider.reset();
    await signIn("u2");
    await page.getByLabel("Message").fill("Charged to whom?");
    await press(page, "Send");
    await announced("u2");
    await press(page, "Close");
    await settled(page);
    expect(provider.requests).to.eql([]);
    expect(await page.evaluate(() => JSON.stringify(sessionStorage) + document.body.innerText)).to.not.include(
      "Private",
    );

    await goTo(page, "My keys");
    await signIn("u3");
    await visit(await page.context().newPage(), "/ui/my-models");
    await announced("u3");
  });
});
