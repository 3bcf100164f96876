import type { Knex } from "knex";
import * as auditChain from "./audit-chain.js";
import * as callErrors from "./call-errors.js";
import * as dailyStops from "./daily-stops.js";
import * as dailyTags from "./daily-tags.js";
import * as deploymentRates from "./deployment-rates.js";
import * as directory from "./directory.js";
import * as formerMembers from "./former-members.js";
import * as furtherPasswords from "./further-passwords.js";
import * as idempotencyKeys from "./idempotency-keys.js";
import * as imports from "./imports.js";
import * as keyUses from "./key-uses.js";
import * as ledgerJournal from "./ledger-journal.js";
import * as ledger from "./ledger.js";
import * as lineage from "./lineage.js";
import * as mcpSessions from "./mcp-sessions.js";
import * as membershipTerms from "./membership-terms.js";
import * as mcp from "./mcp.js";
import * as models from "./models.js";
import * as policyFacts from "./policy-facts.js";
import * as postings from "./postings.js";
import * as refusals from "./refusals.js";
import * as raises from "./raises.js";
import * as requests from "./requests.js";
import * as reservations from "./reservations.js";
import * as runningPeriods from "./running-periods.js";
import * as scim from "./scim.js";
import { pausingCalls } from "./serving-tables.js";
import * as signIn from "./sign-in.js";
import * as storageLimits from "./storage-limits.js";
import * as trustedKeys from "./trusted-keys.js";

/**
 * In order. A released migration is never edited, renamed or removed. Calls wait from a release's first `pausingCalls`
 * until its last migration has run, so any that takes long on a large database goes before those.
 */
export const MIGRATIONS: { name: string; up: (knex: Knex) => Promise<void> }[] = [
  { name: "001-directory", up: directory.up },
  { name: "002-ledger", up: ledger.up },
  { name: "003-sign-in", up: signIn.up },
  { name: "004-models", up: models.up },
  { name: "005-imports", up: imports.up },
  { name: "006-audit-chain", up: auditChain.up },
  { name: "007-refusals", up: refusals.up },
  { name: "008-key-uses", up: keyUses.up },
  { name: "009-former-members", up: pausingCalls(formerMembers.up) },
  { name: "010-policy-facts", up: pausingCalls(policyFacts.up) },
  { name: "011-lineage", up: pausingCalls(lineage.up) },
  { name: "012-call-errors", up: pausingCalls(callErrors.up) },
  { name: "013-postings", up: pausingCalls(postings.up) },
  { name: "014-reservations", up: pausingCalls(reservations.up) },
  { name: "015-storage-limits", up: storageLimits.up },
  { name: "016-membership-terms", up: pausingCalls(membershipTerms.up) },
  { name: "017-raises", up: pausingCalls(raises.up) },
  { name: "018-deployment-rates", up: deploymentRates.up },
  { name: "019-scim", up: pausingCalls(scim.up) },
  { name: "020-mcp", up: pausingCalls(mcp.up) },
  { name: "021-requests", up: pausingCalls(requests.up) },
  { name: "022-mcp-sessions", up: mcpSessions.up },
  { name: "023-trusted-keys", up: pausingCalls(trustedKeys.up) },
  { name: "024-daily-tags", up: pausingCalls(dailyTags.up) },
  { name: "025-running-periods", up: pausingCalls(runningPeriods.up) },
  { name: "026-idempotency-keys", up: idempotencyKeys.up },
  { name: "027-daily-stops", up: pausingCalls(dailyStops.up) },
  { name: "028-further-passwords", up: pausingCalls(furtherPasswords.up) },
  { name: "029-ledger-journal", up: ledgerJournal.up },
];
