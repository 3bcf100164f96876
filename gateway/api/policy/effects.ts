/** How the policy's routes show what the rules of `regogate.effects` do. */
import { Type } from "@sinclair/typebox";
import { SCOPES } from "../../../shared/actions.js";
import { choice, fields, nullable, Text } from "../../../shared/schema.js";

export const Grant = fields({ role: Text, scope: choice(SCOPES), id: nullable(Text) });

export const Grants = Type.Array(Grant, {
  description: "The roles that a rule grants for now, if stored roles would not have sufficed",
});

export const Warnings = Type.Array(fields({ code: Text, message: Text }), {
  description: "What the rules warn of. It refuses nothing",
});

export const SetParams = Type.Record(Text, Type.Unknown(), {
  description: "Top-level fields of the call that rules set, with `null` for one that they remove",
});
