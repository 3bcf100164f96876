import { randomUUID } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { isDeepStrictEqual } from "node:util";
import busboy from "busboy";
import { badRequest } from "../../../shared/errors.js";
import { isObject } from "../../../shared/json.js";
import type { Fields } from "../fields.js";
import { MODEL_FIELD } from "./models.js";
import { invalidField, MAX_FIELDS, tooBig, type Payload } from "./payload.js";

type Part = { name: string } & ({ text: string } | { chunks: Buffer[]; filename: string | undefined; type: string });

const NUMBERS = new Set(["n", "temperature", "partial_images", "output_compression"]);
/** Some parsers take `model[]` for another value of `model`. */
const NESTED = /^[[\]]|^(model|n|stream)[.[\]]/i;

/**
 * An upload. Multipart parsers disagree on too much for the caller's framing to be passed on, so the provider gets
 * the parts as we read them, under a boundary of our own.
 */
export async function readForm(body: Buffer, headers: IncomingHttpHeaders): Promise<Payload> {
  return formOf(await partsOf(body, headers));
}

function formOf(parts: Part[]): Payload {
  const names = parts.map(({ name }) => name);
  const odd = names.find((name) => !/^[\w.[\]-]{1,128}$/.test(name) || NESTED.test(name));
  if (odd !== undefined) throw invalidField(odd, "is not a usable field name");
  // Only the last value of a list is read here, so a list of models could hide the others.
  const mayRepeat = (name: string): boolean => name.endsWith("[]") && !MODEL_FIELD.test(name);
  const repeated = parts.find(
    (part, at) =>
      "text" in part && !mayRepeat(part.name) && names.some((name, other) => name === part.name && other !== at),
  );
  if (repeated) throw invalidField(repeated.name, "is given twice");
  const boundary = `regogate-${randomUUID()}`;
  return {
    fields: Object.fromEntries(parts.map((part) => [part.name, "text" in part ? typed(part.name, part.text) : {}])),
    textBytes: parts.reduce((sum, part) => sum + ("text" in part ? Buffer.byteLength(part.text) : 0), 0),
    mediaBytes: parts.flatMap((part) =>
      "chunks" in part ? part.chunks.reduce((sum, { length }) => sum + length, 0) : [],
    ),
    contentType: `multipart/form-data; boundary=${boundary}`,
    encode: (changes) => encode(parts, changes, boundary),
    has(name, value) {
      const present = parts.filter((part) => fieldOf(part) === name);
      return isDeepStrictEqual(present, partsFor(name, value));
    },
    with(changes) {
      const kept = parts.filter((part) => !Object.hasOwn(changes, fieldOf(part)));
      return formOf([...Object.entries(changes).flatMap(([name, value]) => partsFor(name, value)), ...kept]);
    },
  };
}

/** The top-level field that a part belongs to, as `include[]` does to `include`. */
function fieldOf({ name }: Part): string {
  return name.replace(/[.[\]].*/, "");
}

/** As OpenAI's SDKs write a value. */
function partsFor(name: string, value: unknown): Part[] {
  if (value === undefined || value === null) return [];
  if (Array.isArray(value)) return value.flatMap((item) => partsFor(`${name}[]`, item));
  if (isObject(value)) return Object.entries(value).flatMap(([key, member]) => partsFor(`${name}[${key}]`, member));
  return [{ name, text: typeof value === "string" ? value : JSON.stringify(value) }];
}

function typed(name: string, text: string): unknown {
  if (name === "stream" && /^(true|false)$/i.test(text)) return text.toLowerCase() === "true";
  return NUMBERS.has(name) && /^\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

async function partsOf(body: Buffer, headers: IncomingHttpHeaders): Promise<Part[]> {
  if (!/^multipart\/form-data\b/i.test(headers["content-type"] ?? "")) {
    throw badRequest("This route takes multipart/form-data.");
  }
  const parts: Part[] = [];
  try {
    await new Promise((resolve, reject) => {
      const limits = { parts: MAX_FIELDS + 1, fieldSize: body.length };
      busboy({ headers, limits, defParamCharset: "utf8" })
        .on("field", (name: string | undefined, text: string | undefined) => {
          parts.push({ name: name ?? "", text: text ?? "" });
        })
        .on("file", (name: string | undefined, stream, { filename, mimeType }) => {
          const chunks: Buffer[] = [];
          parts.push({ name: name ?? "", chunks, filename, type: mimeType });
          stream.on("data", (chunk: Buffer) => chunks.push(chunk)).on("error", reject);
        })
        .on("error", reject)
        .on("close", resolve)
        .end(body);
    });
  } catch {
    throw badRequest("The body is not valid multipart/form-data.");
  }
  if (parts.length > MAX_FIELDS) throw tooBig(`has more than ${MAX_FIELDS} parts`);
  return parts;
}

function encode(parts: Part[], changes: Fields, boundary: string): Buffer {
  const pieces = parts.flatMap((part) => {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name="${part.name}"`;
    if ("text" in part) {
      const text = Object.hasOwn(changes, part.name) ? changes[part.name] : part.text;
      return typeof text === "string" ? [Buffer.from(`${head}\r\n\r\n${text}\r\n`)] : [];
    }
    const filename = (part.filename || "upload").replace(/["\\;\p{Cc}]/gu, "_");
    const opening = `${head}; filename="${filename}"\r\nContent-Type: ${part.type}\r\n\r\n`;
    return [Buffer.from(opening), ...part.chunks, Buffer.from("\r\n")];
  });
  return Buffer.concat([...pieces, Buffer.from(`--${boundary}--\r\n`)]);
}
