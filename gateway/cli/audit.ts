import { verifyChain, type ChainState, type Tampering } from "../../db/audit/verify.js";
import { openDatabase } from "../../db/database.js";
import { causeOf } from "../../db/failures.js";
import { messageOf, RegogateError } from "../../shared/errors.js";
import { readSetup } from "../config/setup.js";
import { CONFIG_OPTION, readArguments, UsageError } from "./usage.js";

/** A wrong command line has 2. */
const STATUS = { whole: 0, tampered: 1, unchecked: 3 };

const FINDINGS: Record<Tampering["kind"], string> = {
  changed: "was changed",
  removed: "was removed",
  reordered: "was reordered: it now has another position",
  inserted: "was inserted among or before older records",
  unlinked: "is not in the chain: its link was removed, or it was inserted past the queue",
  after_gap: "follows a gap in the chain: the link before it was removed, perhaps with its record",
};

export async function auditCommand(args: string[]): Promise<number> {
  const { values, positionals } = readArguments({
    args,
    options: { ...CONFIG_OPTION, head: { type: "string", multiple: true } },
    allowPositionals: true,
  });
  if (positionals.join(" ") !== "verify") {
    throw new UsageError("The form is: regogate audit verify [--config FILE] [--head HASH]");
  }
  const heads = (values.head ?? []).map((head) => head.trim().toLowerCase());
  if (!heads.every((head) => /^[0-9a-f]{64}$/.test(head))) {
    throw new UsageError("--head must be the 64 hexadecimal digits that an earlier check or the gateway's log gave.");
  }

  try {
    const result = await verify(values.config, heads);
    process.stdout.write(`${("kind" in result ? tamperingLines(result) : stateLines(result, heads)).join("\n")}\n`);
    return "kind" in result || result.lostHeads.length > 0 ? STATUS.tampered : STATUS.whole;
  } catch (error) {
    const cause = error instanceof RegogateError && error.cause ? causeOf(error.cause) : messageOf(error);
    process.stderr.write(`regogate: The audit log could not be checked: ${cause}\n`);
    return STATUS.unchecked;
  }
}

async function verify(configFile: string | undefined, heads: string[]): Promise<ChainState | Tampering> {
  const { databaseUrl } = await readSetup(configFile, process.env);
  const database = await openDatabase(databaseUrl, { readOnly: true });
  return verifyChain(database, heads).finally(() => database.close());
}

/** The id and the position are quoted, since whoever tampered may have chosen them. */
function tamperingLines({ kind, record_id, position }: Tampering): string[] {
  const [id, place] = [record_id, position].map((value) => JSON.stringify(String(value)).slice(1, -1));
  return ["The audit log has been tampered with.", `The record ${id}, at position ${place}, ${FINDINGS[kind]}.`];
}

function stateLines({ head, chained, unchained, lostHeads }: ChainState, heads: string[]): string[] {
  const lines =
    lostHeads.length > 0
      ? [
          "The audit log has been cut short or rewritten, or this is another database.",
          ...lostHeads.map((lost) => `The earlier head ${lost} is not in the chain.`),
        ]
      : [
          heads.length > 0
            ? "The audit chain is whole, and continues from the earlier head."
            : "The audit chain is whole.",
        ];
  return [...lines, `Head: ${head}`, `Chained records: ${chained}`, `Not yet chained: ${unchained}`];
}
