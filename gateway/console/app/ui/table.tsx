import type { ComponentChildren, VNode } from "preact";
import { setParams } from "../state/location.js";
import { Icon } from "./icon.js";

export type Order = "asc" | "desc";

export interface Column<Row, Sort extends string = never> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  sort?: Sort | false;
  look?: "number" | "actions" | "nowrap";
}

export interface TableProps<Row, Sort extends string> {
  label: string;
  rows: Row[];
  columns: (Column<Row, Sort> | false)[];
  idOf: (row: Row) => string;
  sorted?: { by: Sort | undefined; order: Order };
}

/** On a phone each row becomes a card, whose cells are named by `data-label`. */
export function Table<Row, Sort extends string = never>(props: TableProps<Row, Sort>): VNode {
  const { label, rows, idOf, sorted } = props;
  const columns = props.columns.filter((column) => column !== false);

  function heading({ title, sort, look }: Column<Row, Sort>, index: number): VNode {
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
              {columns.map(({ title, cell, look }, index) => (
                <td key={index} class={look} data-label={title}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
