import { InputError } from "./errors";

/** Undoes what Windows editors do to text: a byte order mark, or UTF-16. `savedAs` says which, if any. */
export function toUtf8(bytes: Buffer): { bytes: Buffer; savedAs?: string } {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf)
    return { bytes: bytes.subarray(3), savedAs: "UTF-8 with a BOM" };
  const isLittle = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] > 0 && bytes[1] === 0 && bytes[3] === 0);
  const isBig = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] > 0 && bytes[2] === 0);
  if ((!isLittle && !isBig) || bytes.length % 2 === 1) return { bytes };
  const text = (isBig ? Buffer.from(bytes).swap16() : bytes).toString("utf16le");
  return { bytes: Buffer.from(text.replace(/^\ufeff/, "")), savedAs: "UTF-16" };
}

export function decodeText(bytes: Buffer, name: string): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(toUtf8(bytes).bytes);
  } catch {
    throw new InputError(`${name} is neither UTF-8 nor UTF-16, so its names can't be trusted. Save it as UTF-8.`);
  }
}
