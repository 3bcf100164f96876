/** The models that were added through the API. The version of the platform's account moves with every change to them. */
import type { Knex } from "knex";
import type { Stamps } from "../../shared/entities.js";
import { PLATFORM_ACCOUNT } from "../ledger/columns.js";
import { encodeRow, rowDecoder, type Integer } from "../row-codec.js";

export interface StoredModel extends Stamps {
  id: string;
  name: string;
  /** `litellm_params` without its secrets. */
  params: Record<string, unknown>;
  info: Record<string, unknown>;
  /** The parameters that have a part in `sealed_secrets`. */
  secret_names: string[];
  sealed_secrets: string | null;
  /** New with every write. */
  revision: string;
}

const fromRow = rowDecoder<StoredModel>({
  params: "json",
  info: "json",
  secret_names: "json",
  created_at: "number",
  updated_at: "number",
});

export async function modelsVersion(knex: Knex): Promise<number> {
  const row = await knex("accounts").where({ id: PLATFORM_ACCOUNT }).first<{ version: Integer }>("version");
  return Number(row.version);
}

export async function listModels(knex: Knex): Promise<StoredModel[]> {
  return (await knex<object>("models").orderBy(["created_at", "id"])).map(fromRow);
}

export async function findModel(knex: Knex, id: string): Promise<StoredModel | undefined> {
  const row = await knex<object>("models").where({ id }).first();
  return row && fromRow(row);
}

/** These three change nothing, and say so, when the id is taken or the row is no longer the one that was read. */
export async function insertModel(trx: Knex, model: StoredModel): Promise<boolean> {
  const added = await trx("models").insert(encodeRow(model)).onConflict("id").ignore().returning("id");
  return announce(trx, added.length);
}

export async function replaceModel(trx: Knex, { id, revision }: StoredModel, after: StoredModel): Promise<boolean> {
  return announce(trx, await trx("models").where({ id, revision }).update(encodeRow(after)));
}

export async function removeModel(trx: Knex, { id, revision }: StoredModel): Promise<boolean> {
  return announce(trx, await trx("models").where({ id, revision }).delete());
}

/** Every admission compares this version, so no instance forwards a call by the models as they were. */
async function announce(trx: Knex, changed: number): Promise<boolean> {
  if (changed > 0) await trx("accounts").where({ id: PLATFORM_ACCOUNT }).increment("version");
  return changed > 0;
}
