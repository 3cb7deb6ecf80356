import { printable } from "./bytes";
import { InputError } from "./errors";

// For values whose shape we can't count on: JSON, and what a caller without types passes.

export type JsonObject = Readonly<Record<string, unknown>>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isText(value: unknown): value is string {
  return typeof value === "string";
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

export function isListOf(value: unknown, fits: (item: unknown) => boolean): boolean {
  return Array.isArray(value) && value.every(fits);
}

/** Anything but an object counts as an empty one. */
export function asObject(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}

export function asList(value: unknown): readonly unknown[] {
  return Array.isArray(value) ? value : [];
}

export function asText(value: unknown, otherwise = ""): string {
  if (value === undefined || value === null) return otherwise;
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** Undefined for what isn't JSON. */
export function tryParseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** A file that a command of ours printed, as an editor may have saved it. `remake` says how to get it again. */
export function parseSavedJson(text: string, name: string, what: string, remake: string): unknown {
  const json = tryParseJson(text.replace(/^\ufeff/, ""));
  if (json !== undefined) return json;
  const cause = text.trim() === "" ? "is empty" : /^<{7} /m.test(text) ? "has a merge conflict" : "isn't JSON";
  throw new InputError(`${printable(name)} ${cause}, so it is no ${what}. ${remake}`);
}

/** Whether Terraform marks any part of a value, as unknown or as sensitive. */
export function isMarked(marks: unknown): boolean {
  return marks === true || (typeof marks === "object" && marks !== null && Object.values(marks).some(isMarked));
}

/** Puts quotes around each number that JavaScript would round, or spell otherwise. */
export function quoteInexactNumbers(json: string): string {
  let [exact, copied, isInString] = ["", 0, false];
  // A pattern for a whole string would run out of stack on a long one.
  for (const { 0: word, index } of json.matchAll(/\\.|"|-?\d[\d.eE+-]*/g)) {
    if (word === '"') isInString = !isInString;
    else if (!isInString && String(Number(word)) !== word) {
      exact += `${json.slice(copied, index)}"${word}"`;
      copied = index + word.length;
    }
  }
  return exact + json.slice(copied);
}

/** Numbers stay text, since an id may have more digits than JavaScript keeps. */
export function parseKeepingDigits(json: string): unknown {
  return JSON.parse(quoteInexactNumbers(json), (_, value: unknown) => (typeof value === "number" ? `${value}` : value));
}

export const MAX_DEPTH = 200;

/** What reads these values calls itself for each level. */
export function refuseDeep(value: unknown, name: string, depth = 0): void {
  if (typeof value !== "object" || value === null) return;
  if (depth >= MAX_DEPTH)
    throw new InputError(`${name} is nested over ${MAX_DEPTH} levels deep, which is the limit. Check what wrote it.`);
  for (const each of Array.isArray(value) ? value : Object.values(value)) refuseDeep(each, name, depth + 1);
}
