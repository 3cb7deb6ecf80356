// `journalctl -r` and gcloud print the newest line first, so a collector's lines are put in order a batch at a time.
// Sessions joins what the edge of a batch has parted.

import type { Collected } from "./collectors";
import { TIMESTAMP } from "./time";

const BATCH_LINES = 200;
/** An export may be in no order at all, as Cloud Logging writes it to a bucket, so more of it is sorted at once. */
const BATCH_ENTRIES = 5000;
const TIME = new RegExp(String.raw`${TIMESTAMP}|\d\d:\d\d:\d\d`);
const LATER_PART = /^\[(?:\d+-)?(?!1\])\d+\]|^\s|(?:CONTEXT|DETAIL|STATEMENT): {2}/;

/** Newest first, a message's later parts come before its start, so a batch had better not end on one. */
export function isFullBatch(batch: readonly Collected[]): boolean {
  const size = batch[0]?.header === undefined ? BATCH_ENTRIES : BATCH_LINES;
  if (batch.length < size) return false;
  return batch.length >= 2 * size || !LATER_PART.test(batch.at(-1)!.text);
}

/** Most steps in time go backwards. A few do in any log, and a statement may quote any time. */
function runsBackwards(times: readonly (string | undefined)[]): boolean {
  const known = times.filter((time) => time !== undefined);
  const back = known.filter((time, at) => time < known[at - 1]).length;
  const forward = known.filter((time, at) => time > known[at - 1]).length;
  return back > 2 * forward + 1;
}

export function oldestFirst(batch: Collected[]): Collected[] {
  const isExport = batch.every(({ header }) => header === undefined);
  const times = batch.map(({ time, header = "" }) => time ?? TIME.exec(header)?.[0]);
  // A header may tell only the second.
  const areTelling = new Set(times).size > 2 || isExport;
  if (runsBackwards(areTelling ? times : batch.map(({ text }) => TIME.exec(text)?.[0]))) batch.reverse();
  return isExport ? batch.sort(byTime) : batch;
}

/** A Date drops the microseconds, which put a message before its DETAIL or CONTEXT. */
function byTime({ time: a = "" }: Collected, { time: b = "" }: Collected): number {
  return Date.parse(a) - Date.parse(b) || (a && b ? fractionOf(a) - fractionOf(b) : 0);
}

function fractionOf(time: string): number {
  return Number(/\.\d+/.exec(time)?.[0] ?? 0);
}
