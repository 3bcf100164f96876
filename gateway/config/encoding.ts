/** Stands for bytes that are not text in the file's encoding. It is harmless in a comment, and refused elsewhere. */
export const UNREADABLE = "\uFFFD";

/** Text with plain line ends, from UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array): string {
  return (
    new TextDecoder(encodingOf(bytes))
      .decode(bytes)
      .replace(/\r+\n|\r/g, "\n")
      // Joining files leaves their marks at the start of a line.
      .replace(/^\uFEFF+/gm, "")
  );
}

/** A YAML file starts with an ASCII character, whose other byte in UTF-16 is zero. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}
