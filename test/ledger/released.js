// An instance of the first release, as far as the ledger can tell: it calls the functions of that release's migration.
import { randomUUID } from "node:crypto";
import { CENT } from "./rig.js";

const NO_TOKENS = {
  prompt_tokens: 0,
  completion_tokens: 0,
  cache_read_tokens: 0,
  cache_write_tokens: 0,
  reasoning_tokens: 0,
};

/** `sql` is a connection or a transaction. */
export function releasedInstance(sql) {
  const lease = randomUUID();
  let turn = 0;

  async function batch({ endings, entries, accounts = [] } = {}) {
    const lists = [endings, entries].map((list) => (list ? JSON.stringify(list) : null));
    const text = "select ledger_apply(?, ?, 30000, 15000, 250, ?, null, ?, ?) as result";
    return (await sql.raw(text, [lease, ++turn, ...lists, accounts])).rows[0].result;
  }

  return {
    lease,
    batch,
    /** Gives the id of a call that holds a cent at these levels, or nothing if it is refused. */
    async admit(levels) {
      const id = randomUUID();
      const accounts = [...levels.map(({ account }) => account), "platform"];
      const entry = {
        ...{ id, payer: accounts.join(), call_type: "acompletion", model_group: "m1", hold: String(CENT) },
        ...Object.fromEntries(levels.map(({ level, account }) => [`${level}_account`, account])),
        slots: accounts.map((_, index) => index + 1),
        versions: accounts.map(() => null),
        binds: accounts.map(() => true),
      };
      return (await batch({ entries: [entry], accounts })).admissions.admitted[0];
    },
    settle: (id, cost = CENT) =>
      batch({
        endings: [{ id, status: "success", cost: String(cost), estimated: false, abandoned: false, ...NO_TOKENS }],
      }),
  };
}
