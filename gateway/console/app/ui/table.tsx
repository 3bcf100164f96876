import type { ComponentChildren, VNode } from "preact";
import { setParams } from "../state/location.js";
import { day } from "./format.js";
import { Icon } from "./icon.js";

export type SortDirection = "asc" | "desc";

export interface TableColumn<Row, Sort extends string = never> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** A second line, in small print. */
  note?: (row: Row) => ComponentChildren;
  sort?: Sort | false;
  look?: "number" | "actions" | "nowrap";
}

export interface TableProps<Row, Sort extends string> {
  label: string;
  rows: Row[];
  columns: (TableColumn<Row, Sort> | false)[];
  idOf: (row: Row) => string;
  /** Shown in place of a table without rows. */
  empty?: VNode;
  sorted?: { by: Sort | undefined; order: SortDirection };
}

/** On a phone each row becomes a card, whose cells are named by `data-label`. */
export function Table<Row, Sort extends string = never>(props: TableProps<Row, Sort>): VNode {
  const { label, rows, idOf, empty, sorted } = props;
  if (empty && rows.length === 0) return empty;
  const columns = props.columns.filter((column) => column !== false);

  function heading({ title, sort, look }: TableColumn<Row, Sort>, index: number): VNode {
    const order = sort && sorted?.by === sort ? sorted.order : undefined;
    const first = look === "number" ? "desc" : "asc";
    const next = order === undefined ? first : order === "asc" ? "desc" : "asc";
    return (
      <th key={index} scope="col" class={look} aria-sort={order && `${order}ending`}>
        {sort ? (
          <button type="button" onClick={() => setParams({ sort, order: next, page: null })}>
            {title}
            {order && <Icon name={order === "asc" ? "up" : "down"} />}
          </button>
        ) : (
          <span class={look === "actions" ? "unseen" : undefined}>{title}</span>
        )}
      </th>
    );
  }

  return (
    <div class="scrolls" role="group" aria-label={label} tabIndex={0}>
      <table class="records" aria-label={label}>
        <thead>
          <tr>{columns.map(heading)}</tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={idOf(row)}>
              {columns.map((column, index) => (
                <Cell key={index} column={column} row={row} />
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function Cell<Row>({ column, row }: { column: TableColumn<Row, string>; row: Row }): VNode {
  const note = column.note?.(row);
  return (
    <td class={column.look} data-label={column.title}>
      {column.cell(row)}
      {note && <small>{note}</small>}
    </td>
  );
}

export function createdColumn(title = "Created"): TableColumn<{ created_at: string }, "created_at"> {
  return { title, sort: "created_at", look: "nowrap", cell: (row) => day(row.created_at) };
}

export function actionsColumn<Row>(cell: TableColumn<Row>["cell"]): TableColumn<Row> {
  return { title: "Actions", look: "actions", cell };
}
