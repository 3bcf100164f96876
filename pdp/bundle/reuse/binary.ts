/** As much of WebAssembly's binary format as it takes to add functions to a module, and to edit its code. */

export const SECTION = { custom: 0, type: 1, import: 2, function: 3, global: 6, export: 7, code: 10 };
export const OP = {
  if: 0x04,
  else: 0x05,
  end: 0x0b,
  brIf: 0x0d,
  call: 0x10,
  localGet: 0x20,
  globalGet: 0x23,
  const: 0x41,
  eqz: 0x45,
  ltU: 0x49,
  sub: 0x6b,
  or: 0x72,
};
export const I32 = 0x7f;

const HEADER_BYTES = 8;

export interface Section {
  id: number;
  content: Buffer;
}

export class Reader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
  ) {}

  get isDone(): boolean {
    return this.at >= this.bytes.length;
  }

  byte(): number {
    return this.bytes.readUInt8(this.at++);
  }

  /** An unsigned LEB128. It also steps over a signed one. */
  number(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  /** Bytes that follow their count. */
  sized(): Buffer {
    const length = this.number();
    return this.bytes.subarray(this.at, (this.at += length));
  }

  list<Item>(read: () => Item): Item[] {
    return Array.from({ length: this.number() }, read);
  }

  /** Steps over what follows an opcode. It throws on any that OPA's modules don't have, since that might read memory. */
  skipOperands(opcode: number): void {
    if ((opcode >= 0x45 && opcode <= 0xc4) || PLAIN.has(opcode)) return;
    if (WITH_ONE_NUMBER.has(opcode)) this.number();
    else if (opcode === 0x11 || (opcode >= 0x28 && opcode <= 0x3e)) this.#skipNumbers(2);
    else if (opcode === 0x0e) this.#skipNumbers(this.number() + 1);
    else if (opcode === 0x43 || opcode === 0x44) this.at += opcode === 0x43 ? 4 : 8;
    else throw new Error(`it has the unknown instruction ${opcode}`);
  }

  #skipNumbers(count: number): void {
    while (count-- > 0) this.number();
  }
}

const PLAIN = new Set([0x00, 0x01, 0x05, 0x0b, 0x0f, 0x1a, 0x1b]);
const WITH_ONE_NUMBER = new Set([2, 3, 4, 0x0c, 0x0d, 0x10, 0x20, 0x21, 0x22, 0x23, 0x24, 0x3f, 0x40, 0x41, 0x42]);

export function isLoad(opcode: number): boolean {
  return opcode >= 0x28 && opcode <= 0x35;
}

/** As LEB128 that is read alike as signed and as unsigned. */
export function leb(value: number): number[] {
  return value < 64 ? [value] : [(value % 128) + 128, ...leb(Math.floor(value / 128))];
}

export function sized(bytes: Uint8Array): Buffer {
  return Buffer.concat([Buffer.from(leb(bytes.length)), bytes]);
}

export function sectionsOf(wasm: Buffer): Section[] {
  const [reader, sections] = [new Reader(wasm, HEADER_BYTES), [] as Section[]];
  while (!reader.isDone) sections.push({ id: reader.byte(), content: reader.sized() });
  return sections;
}

export function withSections(wasm: Buffer, sections: Section[]): Buffer<ArrayBuffer> {
  const encoded = sections.flatMap(({ id, content }) => [Buffer.of(id, ...leb(content.length)), content]);
  return Buffer.concat([wasm.subarray(0, HEADER_BYTES), ...encoded]);
}

/** Adds entries to the end of a section, so that no index moves. Gives the number that it had before. */
export function append(section: Section, entries: Iterable<number>[]): number {
  const reader = new Reader(section.content);
  const count = reader.number();
  const added = entries.map((entry) => Uint8Array.from(entry));
  section.content = Buffer.concat([Buffer.from(leb(count + added.length)), reader.bytes.subarray(reader.at), ...added]);
  return count;
}

/** The index of each function, by the name that the module's section `name` gives it. */
export function functionNames(module: WebAssembly.Module): Map<string, number> {
  const reader = new Reader(Buffer.from(WebAssembly.Module.customSections(module, "name")[0] ?? new ArrayBuffer(0)));
  while (!reader.isDone) {
    const [isOfFunctions, names] = [reader.byte() === 1, new Reader(reader.sized())];
    if (!isOfFunctions) continue;
    const entries = names.list(() => ({ index: names.number(), name: names.sized().toString() }));
    return new Map(entries.map(({ name, index }) => [name, index]));
  }
  return new Map();
}
