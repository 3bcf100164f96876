/** Which releases are serving. Every gateway holds a lease from its start, and the first release's has a bare UUID. */
import { randomUUID } from "node:crypto";
import type { Knex } from "knex";
import { readClock } from "./clock.js";

const SEPARATOR = ":";
/** A condition on `leases`. */
export const FIRST_RELEASE_LEASES = `id not like '%${SEPARATOR}%'`;

/** Raise the number in a release that must know whether instances of the one before still run. */
export function newLeaseId(): string {
  return `2${SEPARATOR}${randomUUID()}`;
}

/** One that was killed counts until its lease has lapsed. */
export async function isFirstReleaseServing(knex: Knex): Promise<boolean> {
  const { now } = await readClock(knex);
  const leases = knex("leases").where("expires_at", ">", now).whereRaw(FIRST_RELEASE_LEASES);
  return (await leases.first<unknown>("id")) !== undefined;
}
