import { Type } from "@sinclair/typebox";
import { invalid } from "../../../shared/errors.js";
import { fields, optional } from "../../../shared/schema.js";
import { keyId, newSecret } from "../../../shared/secrets.js";
import { isChange } from "../../directory/changes.js";
import { assertSamePlace, changedKey } from "../../directory/keys/changing.js";
import { assertWithinBounds } from "../../directory/keys/defaults.js";
import {
  assertAliasFree,
  assertSecretFree,
  expiryOf,
  identityOf,
  KeyFields,
  KeyReference,
  Secret,
} from "../../directory/keys/issue.js";
import { writeRoute, type ApiRoute } from "../route.js";
import { NewKeyView, showNewKey } from "./view.js";

const Rotation = fields({
  key: optional(KeyReference),
  new_key: Secret,
  grace_period: optional(Type.String({ format: "period", description: "How long the old secret still works" })),
  ...KeyFields,
});

function rotation<Path extends string>(path: Path): ApiRoute<typeof Rotation, typeof NewKeyView, "post", Path> {
  return writeRoute({
    method: "post",
    path,
    summary: "Give a key a new secret. Its spend and settings carry over",
    input: Rotation,
    output: NewKeyView,
    actions: ["key:rotate", "key:update", "key:set_limits", "key:block"],
    async plan(input, tx) {
      if (!input.key) throw invalid("key", "is required.");
      const target = await tx.access.existing("key:rotate", "key", keyId(input.key));
      const { key: before } = target;
      // Clients send every field they know, null if unset. Here that leaves a field alone.
      const request = Object.fromEntries(Object.entries(input).filter(([, value]) => value !== null));
      const { after, changes, spend } = await changedKey(tx, before, request);
      await tx.access.require("key:rotate", { ...target, key: after }, { changes });
      if (isChange(changes)) await tx.access.requireUpdate(target, { changes }, { ...target, key: after });
      assertSamePlace(before, input);
      assertWithinBounds(tx, changes);
      if (changes.key_alias) await assertAliasFree(tx, after);

      const secret = input.new_key ?? newSecret();
      const previous_until = expiryOf(input.grace_period, tx.now);
      const key = {
        ...after,
        ...identityOf(secret),
        previous_id: previous_until === null ? null : before.id,
        previous_until,
      };
      await assertSecretFree(tx, key, "new_key");
      tx.work.update("key", before, key, spend);
      return () => showNewKey(key, secret);
    },
  });
}

export const rotateKey = rotation("/key/regenerate");
export const rotateKeyInPath = rotation("/key/:key/regenerate");
