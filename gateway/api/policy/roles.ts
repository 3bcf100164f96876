/** The live rules' roles and actions, for people and for the console. */
import { Type } from "@sinclair/typebox";
import { knownTypes } from "../../../pdp/library/resource.js";
import { ACTIONS, RULES_VERSION } from "../../../shared/actions.js";
import { fields, Flag, nullable, optional, Text } from "../../../shared/schema.js";
import { readRoute } from "../route.js";
import { Grant } from "./effects.js";

const Role = fields({ actions: Type.Array(Text), own: Type.Array(Text), read_only: Type.Boolean() });
const Roles = fields({ roles: Type.Record(Text, Role), default: Text, aliases: Type.Record(Text, Text) });

export const policyInfo = readRoute({
  method: "get",
  path: "/policy/info",
  summary: "Read the live policy's revision and version, with its actions and roles",
  input: fields({ include_may_call: optional(Flag) }),
  output: fields({
    revision: nullable(Text),
    rules_version: nullable(Type.Integer()),
    latest_rules_version: Type.Integer(),
    warnings: Type.Array(Text),
    actions: Type.Array(Text),
    resource_types: Type.Array(Text),
    roles: fields({ platform: Roles, organization: Roles, team: Roles }),
    grants: Type.Optional(Type.Array(Grant, { description: "The roles that rules grant the caller now, if any" })),
    may_call: Type.Optional(
      Type.Object(
        { models: Flag, tools: Flag },
        {
          description:
            "If asked for: whether a role of the caller's allows such calls. Lists, limits and house rules may still refuse them",
        },
      ),
    ),
  }),
  actions: [],
  async answer({ include_may_call }, { access, services }) {
    const roles = await access.roleTable();
    const { authority, actions } = services;
    const [{ revision }, { version, warnings }] = await Promise.all([authority.status(), authority.compatibility()]);
    const versions = { rules_version: version, latest_rules_version: RULES_VERSION };
    const resource_types = knownTypes(authority.hostTypes);
    const may_call = !include_may_call
      ? undefined
      : {
          models: await access.holdsAnywhere("model:invoke"),
          tools: (version ?? 0) >= ACTIONS["mcp:call"].since && (await access.holdsAnywhere("mcp:call")),
        };
    return { revision, ...versions, warnings, actions, resource_types, roles, grants: await access.grants(), may_call };
  },
});

export const availableRoles = readRoute({
  method: "get",
  path: "/user/available_roles",
  summary: "List the platform roles, each with what it holds",
  input: fields({}),
  output: Type.Record(Text, fields({ description: Text, ui_label: Text })),
  actions: [],
  async answer(_, { access }) {
    const { roles } = (await access.roleTable()).platform;
    const holding = (actions: string[], extent: string): string[] =>
      actions.length > 0 ? [`${extent}: ${actions.join(", ")}.`] : [];
    return Object.fromEntries(
      Object.entries(roles).map(([name, { actions, own }]) => {
        const description = [...holding(actions, "On everything"), ...holding(own, "On their own things")].join(" ");
        return [name, { description, ui_label: name.replaceAll("_", " ") }];
      }),
    );
  },
});
