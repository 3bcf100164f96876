import { randomInt } from "node:crypto";
import type { Knex } from "knex";
import type { Entity } from "../../shared/entities.js";
import { Task } from "../../shared/scheduler.js";
import { recordEvents, type AuditEvent, type Author } from "../audit/record.js";
import { withDirectoryLock } from "../directory-lock.js";
import { labelOfParent, recordLineage, type CredentialChange, type Parent } from "../lineage/lineage.js";
import { markLineage, recoverLineage } from "../lineage/recovery.js";
import { ifAny, step, type Step, type Steps } from "../script/steps.js";
import type { Store } from "../store.js";
import { insertAccounts, updateAccounts } from "./accounts.js";
import { labelsOfRow, labelsOfSearch } from "./labels.js";
import { unlessReserved, type Footprint } from "./reservations.js";
import { repeatSearch, type Observation } from "./searches.js";
import { storeRows, type Write } from "./writes.js";

/** A write to a table whose rows have no account, made in the same transaction as the others and after them. */
export interface Attachment {
  /** A `required` step among these makes the whole plan outdated when what it rests on has changed. */
  store(knex: Knex): Steps;
  audit?: AuditEvent[];
  /** An account that gets a new version, so that every call whose facts rest on it reads them again. */
  touches?: string;
  /** The labels of what it rests on, beside the objects of its records. */
  reads?: string[];
}

/** Who commits a plan. */
export interface Committer {
  author: Author;
  /** What the secrets that the plan makes descend from. */
  parent: Parent | undefined;
  /** The id of their place in the line, if they have one. */
  reservation: string | undefined;
  /** Throws if the write should no longer be stored. */
  assertWanted: () => void;
}

export interface CommitPlan extends Committer {
  /** The directory version before the first observation. */
  version: number;
  observations: Observation[];
  writes: Write[];
  attachments: Attachment[];
}

/** Why a plan was not stored: something that it read has changed, or another write has reserved what it would change. */
export interface Conflict extends Footprint {
  isReserved: boolean;
}

/**
 * A version is random, and only ever compared for equality. A counter or a clock would give the same one again after a
 * failover or a restore, and a cache would take other facts for its own. The first release adds 1 to it.
 */
export function newVersion(): number {
  return randomInt(1, 2 ** 48);
}

/**
 * Stores a plan's writes with their audit records, unless anything that the plan read has changed since. So a decision
 * and its write see the same state, though no lock is held while the decision is made.
 */
export async function commit(store: Store, plan: CommitPlan): Promise<Conflict | undefined> {
  const { knex } = store;
  const { writes, attachments, author, parent } = plan;
  const version = newVersion();
  const events = attachments.flatMap(({ audit = [] }) => audit);
  const secrets = newSecretsIn(writes, events);
  const written = await labelsWritten(writes, events);
  if (parent && secrets.length > 0) written.push(labelOfParent(parent));
  const ofAccounts = writes.map(asAccountWrite);
  const alsoTouched = attachments.flatMap(({ touches }) => touches ?? []);
  const accounts = await updateAccounts(knex, ofAccounts, { version, alsoTouched });
  const checks = await new Task().map(plan.observations, (observation) => repeatSearch(knex, observation));

  function* script(): Steps {
    yield* unlessReserved(knex, plan.reservation, written);
    yield* ifAny(knex("directory").whereNot({ version: plan.version }).select("id"), checks);
    yield* advanceDirectory(knex, version, writes.filter(({ implied }) => !implied).length + events.length);
    yield* insertAccounts(knex, ofAccounts, version);
    yield* storeRows(knex, writes, author);
    for (const attachment of attachments) yield* attachment.store(knex);
    yield* recordEvents(knex, events, author);
    yield* recordLineage(knex, secrets, parent);
    yield* accounts.lock;
    yield* accounts.steps;
  }
  // All is worked out before a connection or a lock is taken.
  const steps = await new Task().map(script(), (one) => one);
  const outcome = await withDirectoryLock(store, {
    steps: () => steps,
    size: writes.length,
    lockAccounts: accounts.lock,
    beforeCommit: plan.assertWanted,
  });
  if (outcome === "stored") return undefined;
  return { isReserved: outcome === "reserved", reads: await labelsRead(plan, events), writes: written };
}

/** The first steps of a write that will store this many audit records. */
export function advanceDirectory(knex: Knex, version: number, records: number): Step[] {
  return [...recoverLineage(knex), step(knex("directory").update({ version, ...markLineage(knex, records) }))];
}

/** A new row that takes up a former account changes that account. */
function asAccountWrite(write: Write): Write {
  return write.former && write.after ? { ...write, before: { ...write.after, account: write.former } } : write;
}

function newSecretsIn(writes: Write[], events: AuditEvent[]): CredentialChange[] {
  const idOf = (entity: Entity | undefined): string | undefined => (entity && "id" in entity ? entity.id : undefined);
  const keys = writes.flatMap((write) => {
    const [before, after] = [idOf(write.before), idOf(write.after)];
    return write.kind === "key" && after !== undefined && after !== before ? [{ before, after }] : [];
  });
  const invitations = events.filter(({ kind, before }) => kind === "invitation" && !before);
  return [...keys, ...invitations.map(({ object_id }) => ({ after: object_id }))];
}

const labelOfObject = ({ kind, object_id }: AuditEvent): string => `${kind} id ${object_id}`;

async function labelsWritten(writes: Write[], events: AuditEvent[]): Promise<string[]> {
  const labels = new Set(events.map(labelOfObject));
  await new Task().forEach(writes, ({ kind, before, after }) => {
    for (const entity of [before, after]) if (entity) for (const label of labelsOfRow(kind, entity)) labels.add(label);
  });
  return [...labels];
}

async function labelsRead({ observations, attachments }: CommitPlan, events: AuditEvent[]): Promise<string[]> {
  const searched = await new Task().map(observations, ({ kind, query, found }) => labelsOfSearch(kind, query, found));
  return [
    ...new Set([...searched.flat(), ...attachments.flatMap(({ reads = [] }) => reads), ...events.map(labelOfObject)]),
  ];
}
