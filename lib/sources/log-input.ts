import { type BigIntStats, closeSync, fstatSync, openSync, readSync, statSync } from "node:fs";
import { createGunzip } from "node:zlib";
import type { Traffic } from "../analysis/types";
import { InputError } from "../hba/errors";
import { parseTrafficText } from "../traffic/summary";
import { firstTimeIn } from "../traffic/time";
import { displayName } from "../hba/bytes";
import { decodeText } from "../hba/encodings";
import { whenReady, unreadable } from "./input";

const STDIN = 0;
const STDOUT = 1;
/** Small enough for V8 to make each piece's text in its young generation. */
const PIECE_BYTES = 64 * 1024;
const MAX_SUMMARY_BYTES = 64 * 1024 * 1024;
const UTF8_BOM = "\xef\xbb\xbf";

const OTHER_COMPRESSIONS: readonly (readonly [RegExp, string, string])[] = [
  [/^BZh\d1AY/, "bzip2", "bzcat"],
  [/^\xfd7zXZ/, "xz", "xzcat"],
  [/^\x28\xb5\x2f\xfd/, "zstd", "zstdcat"],
  [/^\x04\x22\x4d\x18/, "lz4", "lz4cat"],
  [/^PK\x03\x04/, "zip", "unzip -p"],
  [/^.{257}ustar/s, "tar", "tar -xOf"],
];

const IF_DIRECTORY = "Name the logs in it, as with DIRECTORY/*.";

export interface InputEvents {
  /** Bytes as they are on disk. */
  readonly onRead: (bytes: number) => void;
  readonly onDamage: (warning: string) => void;
}

export interface Log {
  readonly name: string;
  /** Absent for a pipe. */
  readonly size: number | undefined;
  readonly firstTime: number | undefined;
  /** Its text, uncompressed, as the bytes that the server wrote. The next piece may overwrite the last. */
  pieces(): AsyncIterable<Buffer>;
}

type Pieces = AsyncGenerator<Buffer, void>;

function readPiece(descriptor: number, piece: Buffer): Buffer {
  let length = 0;
  while (length < piece.length) {
    const more = whenReady(() => readSync(descriptor, piece, length, piece.length - length, null));
    if (more === 0) break;
    length += more;
  }
  return piece.subarray(0, length);
}

async function* rawPieces(path: string, { onRead }: InputEvents): Pieces {
  let descriptor = STDIN;
  try {
    if (path !== "-") descriptor = openSync(path, "r");
    const buffer = Buffer.allocUnsafe(PIECE_BYTES);
    for (let piece = readPiece(descriptor, buffer); piece.length > 0; piece = readPiece(descriptor, buffer)) {
      onRead(piece.length);
      yield piece;
    }
  } catch (error) {
    throw unreadable(path, error, IF_DIRECTORY);
  } finally {
    if (descriptor !== STDIN) closeSync(descriptor);
  }
}

/** The first piece, and all of them again. */
async function peek(pieces: Pieces): Promise<[Buffer, Pieces]> {
  const first = (await pieces.next()).value ?? Buffer.alloc(0);
  async function* again(): Pieces {
    try {
      yield first;
      yield* pieces;
    } finally {
      await pieces.return();
    }
  }
  return [first, again()];
}

/** Gives what comes before any damage, but for the piece that zlib was filling. That is more than a pipeline keeps. */
async function* gunzipped(pieces: Pieces, name: string, { onDamage }: InputEvents): Pieces {
  const output: Buffer[] = [];
  const gunzip = createGunzip({ chunkSize: PIECE_BYTES }).on("data", (piece: Buffer) => output.push(piece));
  let wake = (): void => {};
  const closed = new Promise((resolve) => gunzip.on("error", () => {}).on("close", resolve));
  gunzip.on("close", () => wake());
  let total = 0;
  try {
    for await (const piece of pieces) {
      total += piece.length;
      if (gunzip.destroyed || gunzip.readableEnded) break;
      await new Promise<void>((resolve) => {
        wake = resolve;
        gunzip.write(piece, () => resolve());
      });
      yield* output.splice(0);
    }
    gunzip.end();
    await closed;
    yield* output.splice(0);
    if (gunzip.errored || gunzip.bytesWritten < total) {
      onDamage(`${name} is a gzip stream that is cut off or damaged. It was read until shortly before the damage.`);
    }
  } finally {
    gunzip.destroy();
  }
}

async function* fromUtf16(pieces: Pieces, encoding: string): Pieces {
  const decoder = new TextDecoder(encoding);
  for await (const piece of pieces) yield Buffer.from(decoder.decode(piece, { stream: true }));
}

async function* decodedPieces(path: string, events: InputEvents): Pieces {
  const name = displayName(path);
  let [first, pieces] = await peek(rawPieces(path, events));
  if (first[0] === 0x1f && first[1] === 0x8b) [first, pieces] = await peek(gunzipped(pieces, name, events));

  const start = first.toString("latin1", 0, 300);
  for (const [magic, format, program] of OTHER_COMPRESSIONS) {
    if (!magic.test(start)) continue;
    throw new InputError(`${name} is packed with ${format}. Unpack it: ${program} FILE | pg-hba traffic -`);
  }
  if (/^(?:\xff\xfe|(?:[^\0]\0){4})/.test(start)) return yield* fromUtf16(pieces, "utf-16le");
  if (/^(?:\xfe\xff|(?:\0[^\0]){4})/.test(start)) return yield* fromUtf16(pieces, "utf-16be");
  let skip = start.startsWith(UTF8_BOM) ? UTF8_BOM.length : 0;
  for await (const piece of pieces) {
    yield piece.subarray(skip);
    skip = 0;
  }
}

async function readSummary(pieces: Pieces, name: string): Promise<Traffic> {
  const all: Buffer[] = [];
  let size = 0;
  for await (const piece of pieces) {
    size += piece.length;
    if (size > MAX_SUMMARY_BYTES) throw new InputError(`${name} is over 64 MiB, which is too large for a summary.`);
    all.push(Buffer.from(piece));
  }
  return parseTrafficText(decodeText(Buffer.concat(all), name), name);
}

/** One with other text above it counts, so that it is refused. Read as a log, it would lose its clients. */
function isSummary(start: string): boolean {
  if (/^\s*\{\s*"(?:format|from|to|unread|clients)"\s*:/.test(start)) return !start.includes('"session_id":');
  return /"format"\s*:/.test(start) && /"clients"\s*:\s*\[/.test(start) && !/\b(?:LOG|ERROR|FATAL)\b/.test(start);
}

function isOutput({ dev, ino }: BigIntStats): boolean {
  const output = fstatSync(STDOUT, { bigint: true });
  return output.isFile() && output.dev === dev && output.ino === ino;
}

function statOf(path: string): { identity: string; size: number | undefined } {
  if (path === "-") return { identity: path, size: undefined };
  let stats: BigIntStats;
  try {
    stats = statSync(path, { bigint: true });
  } catch (error) {
    throw unreadable(path, error, IF_DIRECTORY);
  }
  if (isOutput(stats)) {
    throw new InputError(
      `${displayName(path)} is also where the output goes, so the shell emptied it before it could be read. ` +
        "Restore it, write to a new file, and rename that.",
    );
  }
  return { identity: `${stats.dev}:${stats.ino || path}`, size: stats.isFile() ? Number(stats.size) : undefined };
}

/** Sorts the inputs into earlier summaries and logs, the oldest log first. A file that is named twice counts once. */
export async function openInputs(
  paths: readonly string[],
  events: InputEvents,
): Promise<{ summaries: Traffic[]; logs: Log[] }> {
  const summaries: Traffic[] = [];
  const logs: Log[] = [];
  const opened = new Set<string>();
  for (const path of paths) {
    const { identity, size } = statOf(path);
    if (opened.has(identity)) continue;
    opened.add(identity);
    const name = displayName(path);
    // A file is closed until its turn, since there may be thousands. A pipe can be read only once.
    const canReopen = size !== undefined;
    const [first, pieces] = await peek(decodedPieces(path, canReopen ? { onRead() {}, onDamage() {} } : events));
    const start = first.toString("latin1");
    if (isSummary(start)) {
      summaries.push(await readSummary(pieces, name));
      continue;
    }
    if (!start.includes("\n") && /\r[^\r]+\r/.test(start)) {
      throw new InputError(
        `${name} ends its lines with CR alone. Convert it: tr '\\r' '\\n' < FILE | pg-hba traffic -`,
      );
    }
    if (canReopen) {
      await pieces.next();
      await pieces.return();
    }
    logs.push({
      name,
      size,
      firstTime: firstTimeIn(start),
      pieces: () => (canReopen ? decodedPieces(path, events) : pieces),
    });
  }
  return { summaries, logs: logs.sort((a, b) => (a.firstTime ?? 0) - (b.firstTime ?? 0)) };
}
