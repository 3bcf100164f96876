/** Schemas as tables of HTML. */
import type { JsonSchema } from "../../../shared/json-schema.js";

export function html(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Text in which backquotes mark code. */
export function inline(text: string): string {
  return html(text).replace(/`([^`]+)`/g, "<code>$1</code>");
}

/** One row for each field, nested ones under their full names. Empty for a schema that has nothing to say. */
export function fieldTable(schema: JsonSchema, isRequest: boolean): string {
  const rows = [...new Set(rowsOf(schema, "", isRequest))];
  const note = schema.description ? `<p>${inline(schema.description)}</p>` : "";
  if (rows.length === 0) return note;
  return `<table><tr><th>Field</th><th>Type</th><th>Notes</th></tr>${rows.join("")}</table>${note}`;
}

function rowsOf(shape: JsonSchema, prefix: string, isRequest: boolean): string[] {
  // Where one or a list of them is taken, the fields are shown once.
  const options = shape.anyOf?.filter(({ items }, _, all) => !items || !all.includes(items));
  if (options) return options.flatMap((option) => rowsOf(option, prefix, isRequest));
  if (shape.items) return rowsOf(shape.items, `${prefix}[]`, isRequest);
  return Object.entries(shape.properties ?? {}).flatMap(([field, inner]) => {
    const name = prefix === "" ? field : `${prefix}.${field}`;
    const notes = [isRequest && shape.required?.includes(field) && "Required", inner.description, valuesOf(inner)];
    const cells = [`<code>${html(name)}</code>`, html(typeOf(inner)), inline(notes.filter(Boolean).join(". "))];
    return [`<tr>${cells.map((cell) => `<td>${cell}</td>`).join("")}</tr>`, ...rowsOf(inner, name, isRequest)];
  });
}

function typeOf(shape: JsonSchema): string {
  if (shape.anyOf) return [...new Set(shape.anyOf.map(typeOf))].join(" or ");
  if (shape.const !== undefined) return `always ${JSON.stringify(shape.const)}`;
  const names = [shape.type ?? "any"].flat();
  return names.map((name) => (name === "array" && shape.items ? `list of ${typeOf(shape.items)}` : name)).join(" or ");
}

function valuesOf(shape: JsonSchema): string | undefined {
  const values = (shape.enum ?? shape.items?.enum)?.filter((value) => typeof value === "string");
  return values?.map((value) => `\`${value}\``).join(", ");
}
