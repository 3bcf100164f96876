import { loadTarget, type StoredType } from "../../shared/target.js";
import type { Found } from "../directory/access.js";
import type { Transaction } from "../directory/transaction.js";

/** Views are made for many rows at once, which spares queries. This makes one. */
export async function showOne<Row, View>(
  tx: Transaction,
  show: (tx: Transaction, rows: Row[]) => Promise<View[]>,
  row: Row,
): Promise<View> {
  const [view] = await show(tx, [row]);
  if (view === undefined) throw new Error("A view left out its row.");
  return view;
}

/** Shows a target as it is once the write is stored. If it has been deleted or replaced since, as the request knew it. */
export async function showWritten<T extends StoredType, View>(
  tx: Transaction,
  show: (tx: Transaction, rows: Found<T>[]) => Promise<View[]>,
  known: Found<T>,
): Promise<View> {
  const stored = await loadTarget(tx.services.reader, known.type, known.id);
  const isSame = stored[known.type]?.account.id === known[known.type].account.id;
  return showOne(tx, show, isSame ? (stored as Found<T>) : known);
}
