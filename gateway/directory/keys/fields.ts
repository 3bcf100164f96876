import { Type, type Static, type TObject } from "@sinclair/typebox";
import { Alias, byModel, Dollars, fields, Flag, Name, optional } from "../../../shared/schema.js";
import { AccountFields } from "../account.js";
import { TaggedFields } from "../metadata.js";
import { RouteFields } from "./allowed-routes.js";

/** The secret, or its hash. */
export const KeyReference = Name;
export const Secret = optional(Type.String({ format: "secret" }));
export const Lifetime = optional(Type.String({ format: "lifetime" }));

export const KeyFields = {
  key_alias: optional(Alias),
  user_id: optional(Name),
  team_id: optional(Name),
  organization_id: optional(Name),
  duration: Lifetime,
  blocked: optional(Flag),
  ...TaggedFields,
  spend: optional(Dollars),
  aliases: optional(byModel(Name)),
  ...RouteFields,
  ...AccountFields,
};

export const NewKeyFields = { ...KeyFields, key: Secret };
export type KeyRequest = Static<TObject<typeof NewKeyFields>>;

export const Rotation = fields({
  key: optional(KeyReference),
  new_key: Secret,
  grace_period: optional(Type.String({ format: "period", description: "How long the old secret still works" })),
  ...KeyFields,
});
