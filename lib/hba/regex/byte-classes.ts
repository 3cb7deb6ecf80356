import type { ByteSet } from "./byte-set";

/** Groups of bytes that no set tells apart. The most readable group, and byte in each, comes first. */
export interface ByteClasses {
  readonly classes: readonly (readonly number[])[];
  /** The index in `classes` of each byte. */
  readonly classOf: Uint8Array;
}

const MOST_READABLE = "abcdefghijklmnopqrstuvwxyz1234567890_ABCDEFGHIJKLMNOPQRSTUVWXYZ-.";
const CACHE_LIMIT = 2_000;

const cache = new Map<string, ByteClasses>();
let nameBytes: readonly number[] | undefined;

/** Leaves out NUL, which no name holds. */
export function byteClasses(sets: ReadonlySet<ByteSet>): ByteClasses {
  const sorted = [...sets].sort((a, b) => a.id - b.id);
  const key = sorted.map((set) => set.id).join();
  let result = cache.get(key);
  if (!result) {
    if (cache.size >= CACHE_LIMIT) cache.clear();
    cache.set(key, (result = partition(sorted)));
  }
  return result;
}

function partition(sets: readonly ByteSet[]): ByteClasses {
  const classes: number[][] = [];
  const classOf = new Uint8Array(256);
  const indexBySignature = new Map<string, number>();
  for (const byte of (nameBytes ??= bytesByReadability())) {
    const signature = sets.map((set) => set.members[byte]).join("");
    const index = indexBySignature.get(signature) ?? classes.push([]) - 1;
    indexBySignature.set(signature, index);
    classes[index].push(byte);
    classOf[byte] = index;
  }
  return { classes, classOf };
}

function bytesByReadability(): number[] {
  const range = (first: number, last: number): number[] =>
    Array.from({ length: last - first + 1 }, (_, n) => first + n);
  return [...new Set([...Buffer.from(MOST_READABLE), ...range(33, 126), 32, ...range(1, 255)])];
}
