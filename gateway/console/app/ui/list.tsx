import type { ComponentChildren, VNode } from "preact";
import { useEffect } from "preact/hooks";
import type { RowPage } from "../api/lists.js";
import { useLoad } from "../state/load.js";
import { setParams, useParams } from "../state/location.js";
import { optionElement, type SelectOption } from "./fields.js";
import { count } from "./format.js";
import { Button, Card } from "./layout.js";
import { SearchBox } from "./search-box.js";
import { Empty, Loaded } from "./states.js";
import { Table, type SortDirection, type TableProps } from "./table.js";

const PAGE_SIZE = 25;

interface ListQuery<Sort> {
  search: string | undefined;
  sort_by: Sort | undefined;
  sort_order: SortDirection | undefined;
  page: number;
  page_size: number;
}

export interface ListFilter {
  /** Its parameter in the address. */
  name: string;
  label: string;
  /** The first option is the default, and has the value `""`. */
  options: SelectOption[] | "date";
}

interface ListProps<Row, Sort extends string> extends Omit<TableProps<Row, Sort>, "rows" | "sorted"> {
  load: (query: ListQuery<Sort>) => Promise<RowPage<Row>>;
  /** Whatever else `load` depends on. */
  inputs?: unknown[];
  /** What the search box finds. Left out, there is none. */
  search?: string;
  filters?: ListFilter[];
  actions?: ComponentChildren;
  /** `load` tells only whether another page follows, until the last. */
  isUncounted?: boolean;
}

const NO_MATCH = (
  <Empty icon="search" title="Nothing matches">
    Try another search, or fewer filters.
  </Empty>
);

/** A table that the gateway searches, sorts and pages, so that its cost doesn't grow with the directory. */
export function List<Row, Sort extends string = never>(props: ListProps<Row, Sort>): VNode {
  const { search, filters = [], actions, load, inputs, isUncounted, ...table } = props;
  const params = useParams();
  const sorts = table.columns.flatMap((column) => (column && column.sort ? [column.sort] : []));
  const by = sorts.find((sort) => sort === params.get("sort"));
  const order = params.get("order") === "desc" ? "desc" : "asc";
  const page = Math.max(1, Math.floor(Number(params.get("page"))) || 1);
  const text = params.get("search")?.trim() || undefined;
  const query = { search: text, sort_by: by, sort_order: by && order, page, page_size: PAGE_SIZE } as const;
  const chosen = filters.map(({ name }) => params.get(name) ?? "");
  const result = useLoad(() => load(query), [query, chosen, inputs]);

  // Deleting the last row of the last page leaves that page behind.
  const last = Math.max(1, result.data?.total_pages ?? page);
  useEffect(() => {
    if (!result.busy && page > last) setParams({ page: String(last) });
  }, [result.busy, page, last]);

  const empty = text !== undefined || chosen.some(Boolean) ? NO_MATCH : table.empty;
  return (
    <Card>
      {(search || filters.length > 0 || actions) && (
        <div class="row toolbar">
          {search && <SearchBox label={search} value={params.get("search") ?? ""} />}
          {filters.map((filter) => (
            <FilterSelect key={filter.name} {...filter} />
          ))}
          {actions && <div class="row end">{actions}</div>}
        </div>
      )}
      <Loaded load={result}>
        {({ rows, total, total_pages }) => (
          <>
            <Table {...table} rows={rows} sorted={{ by, order }} empty={empty} />
            {total_pages > 1 && (
              <Pager page={page} pages={total_pages} total={isUncounted && page < total_pages ? null : total} />
            )}
          </>
        )}
      </Loaded>
    </Card>
  );
}

export function FilterSelect({ name, label, options }: ListFilter): VNode {
  const value = useParams().get(name);
  const choose = (chosen: string): void => setParams({ [name]: chosen, page: null });
  if (options === "date") {
    return (
      <label class="row day">
        {label}
        <input type="date" value={value ?? ""} onChange={({ currentTarget }) => choose(currentTarget.value)} />
      </label>
    );
  }
  return (
    <select
      aria-label={label}
      value={options.find(([known]) => known === value)?.[0] ?? ""}
      onChange={({ currentTarget }) => choose(currentTarget.value)}
    >
      {options.map(optionElement)}
    </select>
  );
}

function Pager({ page, pages, total }: { page: number; pages: number; total: number | null }): VNode {
  const turn = (by: number) => () => setParams({ page: String(page + by) });
  return (
    <nav class="pager" aria-label="Pages">
      <span role="status">
        Page {count(page)} {total === null ? "· more follow" : `of ${count(pages)} · ${count(total)} in all`}
      </span>
      <Button icon="left" label="Previous page" disabled={page <= 1} onClick={turn(-1)} />
      <Button icon="right" label="Next page" disabled={page >= pages} onClick={turn(1)} />
    </nav>
  );
}
