import { closeSync, fstatSync, openSync, readdirSync, readSync, statSync } from "node:fs";
import { join } from "node:path";
import { displayName, quoted } from "../hba/bytes";
import { decodeText } from "../hba/encodings";
import { InputError } from "../hba/errors";
import type { FileEntry, FileReader } from "../hba/model";
import { MAX_INPUT_BYTES, tooLarge } from "../hba/read/records";

const STDIN = 0;
const CHUNK_BYTES = 256 * 1024;
let isStdinUsed = false;

/** Why a file that the user named can't be read. `ifDirectory` is the advice where it is one. */
export function unreadable(path: string, error: unknown, ifDirectory = "Name a file in it."): InputError {
  const { code = "" } = error as NodeJS.ErrnoException;
  const reasons: Readonly<Record<string, string>> = {
    ENOENT: "doesn't exist. Check the path.",
    ENOTDIR: "doesn't exist. Check the path.",
    EISDIR: `is a directory. ${ifDirectory}`,
    EACCES: "can't be read: permission denied. Run as a user who may read it.",
  };
  return new InputError(`${displayName(path)} ${reasons[code] ?? `can't be read (${code}).`}`);
}

/** A file that the user named, or standard input for "-". */
export function readInput(path: string): Buffer {
  if (path === "-" && isStdinUsed)
    throw new InputError('standard input ("-") can be read only once. Name a file for the other.');
  isStdinUsed ||= path === "-";
  try {
    return readBounded(path === "-" ? STDIN : path, displayName(path));
  } catch (error) {
    throw error instanceof InputError ? error : unreadable(path, error);
  }
}

/** Stops at the size limit, so that a huge file or an endless pipe is refused without being read. */
function readBounded(source: string | number, name: string): Buffer {
  const descriptor = typeof source === "number" ? source : openSync(source, "r");
  try {
    const { size } = fstatSync(descriptor);
    const chunks: Buffer[] = [];
    for (let total = 0; ;) {
      if (Math.max(size, total) > MAX_INPUT_BYTES) throw tooLarge(name);
      const chunk = Buffer.allocUnsafe(size > total ? size - total : CHUNK_BYTES);
      const length = whenReady(() => readSync(descriptor, chunk));
      if (length === 0) return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
  } finally {
    if (descriptor !== source) closeSync(descriptor);
  }
}

/** What a file on this machine names with an include or an `@file`. */
export const readLocalFile: FileReader = (path): FileEntry => {
  try {
    if (!statSync(path).isDirectory()) return { kind: "file", content: readBounded(path, path) };
    const isDirectory = (name: string): boolean =>
      statSync(join(path, name), { throwIfNoEntry: false })?.isDirectory() ?? false;
    return { kind: "directory", files: readdirSync(path).filter((name) => !isDirectory(name)) };
  } catch (error) {
    if (error instanceof InputError) throw error;
    const { code = "" } = error as NodeJS.ErrnoException;
    return code === "ENOENT"
      ? { kind: "missing", mayBeOnServer: true }
      : { kind: "unreadable", reason: code === "EACCES" ? "permission denied" : code };
  }
};

/** Waits for a non-blocking pipe, which another program may have handed us. */
export function whenReady(readOrWrite: () => number): number {
  for (;;) {
    try {
      return readOrWrite();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}

/** One of our own inputs, which may be saved in any Unicode encoding. */
export function readText(path: string): string {
  return decodeText(readInput(path), displayName(path));
}

export function parseJson(text: string, where: string): unknown {
  if (text.trim() === "") throw new InputError(`${where} is empty. Check what wrote it.`);
  try {
    return JSON.parse(text);
  } catch (error) {
    // Some of V8's messages quote the input, which may be the wrong file and hold a secret.
    const position = /position (\d+)/.exec((error as Error).message)?.[1];
    const line =
      position && text.includes("\n") ? ` at line ${text.slice(0, Number(position)).split("\n").length}` : "";
    throw new InputError(`${where} is not valid JSON${line}. Look for a missing quote, a comment or a trailing comma.`);
  }
}

/** JSON.parse keeps the last of two equal keys, which would drop a group's members or widen an expectation unseen. */
function repeatedKey(json: string): string | undefined {
  const objects: Set<string>[] = [];
  for (const [token, text, colon] of json.matchAll(/[{}]|("[^"\\]*(?:\\.[^"\\]*)*")\s*(:?)/g)) {
    if (token === "{") objects.push(new Set());
    else if (token === "}") objects.pop();
    else if (colon) {
      const [key, keys] = [JSON.parse(text) as string, objects.at(-1)!];
      if (keys.has(key)) return key;
      keys.add(key);
    }
  }
  return undefined;
}

export function readJson(path: string): unknown {
  const text = readText(path);
  const value = parseJson(text, displayName(path));
  const key = repeatedKey(text);
  if (key === undefined) return value;
  throw new InputError(`${displayName(path)} has the key ${quoted(key)} twice in one object. Merge the two.`);
}
