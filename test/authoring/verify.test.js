// The tutorial's test runs `verify` in full on sound rules. Here fewer roles are tried, on rules that are broken.
import { expect } from "chai";
import { describeWith } from "../support/programs.js";
import { deskWithRules } from "./rig.js";

const invariants = (...lines) => `package regogate.invariants\n\n${lines.join("\n\n")}\n`;

function edit(author, file, from, to) {
  const text = author.read(`rules/regogate/${file}`);
  expect(text).to.match(from);
  author.write(`rules/regogate/${file}`, text.replace(from, to));
}

/** The lines of each counter-example, by its title. */
function counterExamples(output) {
  const parts = output.split("\n\n").filter((part) => part.startsWith("Broken: "));
  return Object.fromEntries(
    parts
      .map((part) => part.split("\n"))
      .map(([title, ...lines]) => [title.slice(8), lines.map((line) => line.trim().replace(/ +/g, " "))]),
  );
}

describeWith("opa", "regogate policy verify", (opa) => {
  it("finds a smallest counter-example to each invariant, whatever the folder's own tables say", async () => {
    const author = deskWithRules(opa);
    // Each fault would hide from a check that trusted the folder's own idea of a write, a place or a blocked key.
    edit(author, "vocabulary/data.yaml", /("key:delete": \{ class:) write/, "$1 read");
    edit(
      author,
      "places/places.rego",
      /\tplace.team_id == thing.team_id/,
      "\tplace.organization_id == thing.organization_id",
    );
    edit(author, "standing/standing.rego", /if input.principal.key.blocked/, "if input.principal.key.metadata.blocked");
    author.write("config.yaml", "regogate: { actions: [report:export], roles: { finance: [report:export] } }");
    author.write(
      "rules/custom/invariants.rego",
      invariants(`violation contains "Service keys' reports stay private." if {
  input.decision.allow
  input.request.action == "report:export"
  input.request.resource.key.kind == "service"
}`),
    );

    const { code, stdout, stderr } = await author.run("verify", "rules", "--config", "config.yaml", "--max-roles", "1");

    expect(code, stderr).to.equal(1);
    const found = counterExamples(stdout);
    expect(Object.keys(found)).to.have.length(4);
    expect(found["Nothing crosses organizations. (nothing_crosses_organizations)"].slice(0, -1)).to.eql([
      "Who: a person who is internal_user on the platform and finance in the standalone team S1",
      "Using: a sign-in",
      "Asks for: report:export on a member of team B1 of organization B",
      "Answer: allowed",
    ]);
    expect(found["Viewers never write. (viewers_never_write)"]).to.include(
      "Asks for: key:delete on another key of their own",
    );
    expect(found["A blocked credential does nothing. (blocked_credentials_do_nothing)"]).to.include.members([
      "Who: a person who is internal_user on the platform",
      "Given: the key is blocked",
    ]);
    expect(found["Service keys' reports stay private."][0]).to.equal("Who: a person who is finance on the platform");
    expect(stdout).to.include("at most 1 role other than the default");
    expect(stdout + stderr).not.to.include("Nobody was allowed");
  });

  it("finds through the author's facts a role that a rule grants, unless that grant is named as an exception", async () => {
    const author = deskWithRules(opa);
    const grant = 'grant contains {"role": input.principal.user.metadata.duty, "scope": "organization", "id": "acme"}';
    author.write("rules/custom/duties.rego", `package regogate.effects\n\n${grant}\n`);
    const facts = (name, duty) =>
      `facts["${name}"] := {"action": "organization:read", "principal": {"user": {"metadata": {"duty": "${duty}"}}}}`;
    const exception =
      '{"invariant": "nothing_crosses_organizations", "grant": {"role": "org_admin"}, "reason": "On call."}';
    author.write(
      "rules/custom/invariants.rego",
      invariants(
        facts("on call", "org_admin"),
        facts("visiting", "internal_user"),
        facts("a typo", "admn"),
        `exception contains ${exception}`,
      ),
    );

    const { code, stdout } = await author.run("verify", "rules", "--max-roles", "0");

    expect(code).to.equal(1);
    const found = counterExamples(stdout);
    expect(found["The rules never fail."].join("\n")).to.include("admn, which is no organization role");
    expect(found["Nothing crosses organizations. (nothing_crosses_organizations)"]).to.include.members([
      "Given: visiting",
      "Granted: internal_user in organization acme",
      "Asks for: organization:read on organization acme",
    ]);
    expect(stdout).to.match(/^Exception for \d+ requests to nothing_crosses_organizations: On call\.$/m);
    expect(stdout).to.include("4 combinations of roles");
  });

  const MISTAKES = {
    "invariants.rego:3: an invariant reads input.request.action":
      'violation contains "No." if input.action == "key:read"',
    "input.decision.alow": 'violation contains "No." if input.decision.alow',
    "exception.reason is required": 'exception contains {"invariant": "viewers_never_write"}',
    'facts["typo"]: principal.user.metdata is not a field': 'facts["typo"] := {"principal": {"user": {"metdata": {}}}}',
  };
  for (const [message, rule] of Object.entries(MISTAKES)) {
    it(`ends with status 2, and not as a finding, for ${message}`, async () => {
      const author = deskWithRules(opa);
      author.write("rules/custom/invariants.rego", invariants(rule));
      const { code, stdout, stderr } = await author.run("verify", "rules");
      expect({ code, stdout }).to.eql({ code: 2, stdout: "" });
      expect(stderr).to.include(message);
    });
  }
});
