/** What a provider reads to learn what is served. */
import { Type } from "@sinclair/typebox";
import { RegogateError } from "../../../shared/errors.js";
import { Text } from "../../../shared/schema.js";
import { route, type ApiRoute } from "../route.js";
import { coreSchema, ENTERPRISE, listResponse, MAX_RESULTS, ROOT } from "./protocol.js";
import { SCIM_ROUTE, scimReply } from "./route.js";
import { ENTERPRISE_PARTS, NAME_PARTS, TEXTS } from "./user-attributes.js";

const PLAIN = { multiValued: false, required: false, mutability: "readWrite", returned: "default", uniqueness: "none" };
const NAMING = { required: true, uniqueness: "server" };

const text = (name: string, more?: object): object => ({ name, type: "string", caseExact: false, ...PLAIN, ...more });
const flag = (name: string): object => ({ name, type: "boolean", ...PLAIN });
const complex = (name: string, parts: (string | object)[], more?: object): object => ({
  ...{ name, type: "complex", ...PLAIN, ...more },
  subAttributes: parts.map((part) => (typeof part === "string" ? text(part) : part)),
});

const SCHEMAS = [
  {
    id: coreSchema("User"),
    name: "User",
    attributes: [
      text("userName", NAMING),
      complex("name", NAME_PARTS),
      ...TEXTS.map((name) => text(name)),
      flag("active"),
      complex("emails", ["value", "type", flag("primary")], { multiValued: true }),
      complex("groups", ["value", "display"], { multiValued: true, mutability: "readOnly" }),
    ],
  },
  {
    id: coreSchema("Group"),
    name: "Group",
    attributes: [text("displayName", NAMING), complex("members", ["value", "display"], { multiValued: true })],
  },
  {
    id: ENTERPRISE,
    name: "EnterpriseUser",
    attributes: ENTERPRISE_PARTS.map((name) => (name === "manager" ? complex(name, ["value"]) : text(name))),
  },
];

const RESOURCE_TYPES = ["User", "Group"].map((name) => ({
  ...{ id: name, name, endpoint: `/${name}s`, schema: coreSchema(name) },
  schemaExtensions: name === "User" ? [{ schema: ENTERPRISE, required: false }] : [],
}));

const CONFIG = {
  patch: { supported: true },
  filter: { supported: true, maxResults: MAX_RESULTS },
  bulk: { supported: false, maxOperations: 0, maxPayloadSize: 0 },
  changePassword: { supported: false },
  sort: { supported: false },
  etag: { supported: false },
  authenticationSchemes: [
    {
      type: "oauthbearertoken",
      name: "Key",
      description: "The key of a platform's or an organization's admin",
      primary: true,
    },
  ],
};

function described(resourceType: string, resource: object, location: string): object {
  return { schemas: [coreSchema(resourceType)], ...resource, meta: { resourceType, location } };
}

/** `answer` gets the address of the path without its id. */
function discovery(path: string, summary: string, answer: (address: string, id?: string) => object): ApiRoute {
  return route({
    ...SCIM_ROUTE,
    method: "get",
    path: ROOT + path,
    summary,
    input: path.endsWith(":id") ? Type.Object({ id: Text }) : Type.Object({}),
    handle: ({ id }: { id?: string }, { request, services }) =>
      scimReply(answer(services.browser.url(request) + ROOT + path.replace("/:id", ""), id)),
  });
}

function collection(type: string, what: string, resources: { id: string }[]): ApiRoute[] {
  const show = (address: string, resource: { id: string }): object =>
    described(type, resource, `${address}/${resource.id}`);
  return [
    discovery(`/${type}s`, `List the ${what}s`, (address) => listResponse(resources.map((one) => show(address, one)))),
    discovery(`/${type}s/:id`, `Read one ${what}`, (address, id) => {
      const resource = resources.find((one) => one.id === id);
      if (resource) return show(address, resource);
      throw new RegogateError("not_found_error", `There is no such ${what}.`);
    }),
  ];
}

export const DISCOVERY_ROUTES = [
  discovery("/ServiceProviderConfig", "Read which of SCIM's features are served", (address) =>
    described("ServiceProviderConfig", CONFIG, address),
  ),
  ...collection("Schema", "schema", SCHEMAS),
  ...collection("ResourceType", "resource type", RESOURCE_TYPES),
];
