/** The only user of busboy. */
import type { IncomingHttpHeaders } from "node:http";
import busboy from "busboy";
import { badRequest } from "../../../shared/errors.js";
import { MAX_FIELDS, tooBig } from "./payload.js";

/** Long text is cut, and is whole only as `bytes`. */
type TextPart = { name: string; text: string; bytes?: Uint8Array };
type FilePart = { name: string; bytes: Uint8Array; filename: string | undefined; type: string };
export type Part = TextPart | FilePart;

/** No check tells a longer text from its start. The mark keeps that start from being taken for a number. */
const LONGEST_TEXT = 4096;

export async function partsOf(body: Buffer, headers: IncomingHttpHeaders): Promise<Part[]> {
  if (!/^multipart\/form-data\b/i.test(headers["content-type"] ?? "")) {
    throw badRequest("This route takes multipart/form-data.");
  }
  const parts: Part[] = [];
  try {
    await new Promise((resolve, reject) => {
      const limits = { parts: MAX_FIELDS + 1, fieldSize: body.length };
      busboy({ headers, limits, defParamCharset: "utf8" })
        .on("field", (name: string | undefined, text: string | undefined) =>
          parts.push(textPart(name ?? "", text ?? "")),
        )
        .on("file", (name: string | undefined, stream, { filename, mimeType }) => {
          const chunks: Buffer[] = [];
          const part: FilePart = { name: name ?? "", bytes: new Uint8Array(), filename, type: mimeType };
          parts.push(part);
          stream.on("data", (chunk: Buffer) => chunks.push(chunk)).on("error", reject);
          stream.on("end", () => (part.bytes = Buffer.concat(chunks)));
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

function textPart(name: string, text: string): TextPart {
  if (text.length <= LONGEST_TEXT) return { name, text };
  const bytes = Buffer.from(text);
  return { name, text: `${bytes.toString("utf8", 0, LONGEST_TEXT)}…`, bytes };
}
