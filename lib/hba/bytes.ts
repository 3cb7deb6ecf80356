import { isUtf8 } from "node:buffer";

// The server reads bytes and knows no encoding. To lose none, a byte that isn't part of valid UTF-8
// becomes the lone surrogate U+DC00 + byte, and turns back into that byte on the way out.
const ESCAPE_BASE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;
const UTF8_SEQUENCE_OR_HIGH_BYTE =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;
const ASCII = /^[\x00-\x7f]*$/;

/** PostgreSQL's NAMEDATALEN, less the terminator. */
export const MAX_NAME_BYTES = 63;

export function decode(content: Uint8Array | string): string {
  if (typeof content === "string") return content;
  const buffer = Buffer.from(content.buffer, content.byteOffset, content.length);
  if (isUtf8(buffer)) return buffer.toString("utf8");
  return buffer.toString("latin1").replace(UTF8_SEQUENCE_OR_HIGH_BYTE, (sequence) => {
    const bytes = Buffer.from(sequence, "latin1");
    return isUtf8(bytes) ? bytes.toString("utf8") : String.fromCharCode(...[...bytes].map((b) => ESCAPE_BASE + b));
  });
}

export function encode(text: string): Buffer {
  if (!ESCAPED_BYTE.test(text)) return Buffer.from(text, "utf8");
  const parts = text.split(ESCAPED_BYTE);
  return Buffer.concat(
    parts.map((part, index) => (index % 2 ? Buffer.of(part.charCodeAt(0) - ESCAPE_BASE) : Buffer.from(part, "utf8"))),
  );
}

/** One character for each byte of `text`. */
export function toByteString(text: string): string {
  return ASCII.test(text) ? text : encode(text).toString("latin1");
}

export function fromByteString(bytes: string): string {
  return ASCII.test(bytes) ? bytes : decode(Buffer.from(bytes, "latin1"));
}

export function exceedsBytes(text: string, limit: number): boolean {
  // A character of a string is three bytes at most.
  return text.length * 3 > limit && toByteString(text).length > limit;
}

/** A client's name as the server sees it: cut to 63 bytes, even inside a letter. */
export function truncateName(name: string): string {
  return exceedsBytes(name, MAX_NAME_BYTES) ? fromByteString(toByteString(name).slice(0, MAX_NAME_BYTES)) : name;
}

/** As JSON, TypeScript and Terraform spell it: `\u2028`. */
export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

const UNPRINTABLE = /[\x00-\x08\x0a-\x1f\x7f-\x9f\u00ad\u200b-\u200f\u2028-\u202e\u2060-\u2069\ufeff\ud800-\udfff]/gu;

/** Text that is safe on a terminal: nothing in it is invisible, moves the cursor or starts a line. */
export function printable(text: string): string {
  if (text.search(UNPRINTABLE) < 0) return text;
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    if (code === 10) return "\\n";
    if (code === 13) return "\\r";
    if (code < 0x80 || ESCAPED_BYTE.test(character)) return `\\x${(code & 0xff).toString(16).padStart(2, "0")}`;
    return unicodeEscape(character);
  });
}

/** Others choose the names, and plain JSON leaves these characters to act on a terminal. */
export function printableJson(value: unknown): string {
  return JSON.stringify(value).replace(/[\x7f-\x9f\u200b-\u200f\u2028-\u202e\u2060-\u2069\ufeff]/g, unicodeEscape);
}

/** A user's value, for a message. */
export function quoted(text: string): string {
  return `"${printable(text.length > 100 ? `${text.slice(0, 80)}…` : text)}"`;
}

/** A path, for a message. */
export function displayName(path: string): string {
  return path === "-" ? "standard input" : printable(path);
}
