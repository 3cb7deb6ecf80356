import { anchorHolds, type Neighbour, neighbourOf, type Tree } from "./tree";

const WORK_LIMIT = 2_000_000;

/**
 * Matches a tree that has no automaton, by working out where each node can end from each place. That is polynomial in
 * the name and linear in the pattern as written. Undefined where even that is too much work.
 */
export function matchesBySpans(tree: Tree, bytes: string): boolean | undefined {
  const spans = new Spans(bytes);
  const ends = spans.endsFrom(tree, spans.everywhere);
  return spans.exhausted ? undefined : ends !== 0n;
}

/** A set of places in the name is a bigint with one bit for each. */
class Spans {
  readonly everywhere: bigint;
  private readonly known = new Map<Tree, bigint[]>();
  private work = 0;

  constructor(private readonly bytes: string) {
    this.everywhere = bit(bytes.length + 1) - 1n;
  }

  get exhausted(): boolean {
    return this.work > WORK_LIMIT;
  }

  endsFrom(tree: Tree, starts: bigint): bigint {
    let known = this.known.get(tree);
    if (!known) this.known.set(tree, (known = []));
    const digits = starts.toString(2);
    this.work += digits.length;
    let ends = 0n;
    for (let start = 0; start < digits.length && !this.exhausted; start++) {
      if (digits[digits.length - 1 - start] === "1") ends |= known[start] ??= this.endsAt(tree, start);
    }
    return ends;
  }

  private endsAt(tree: Tree, start: number): bigint {
    const here = bit(start);
    switch (tree.kind) {
      case "byte":
        return start < this.bytes.length && tree.set.members[this.bytes.charCodeAt(start)] ? here << 1n : 0n;
      case "anchor":
        return anchorHolds(tree.anchor, this.neighbour(start - 1), this.neighbour(start)) ? here : 0n;
      case "sequence":
        return tree.parts.reduce((places, part) => places && this.endsFrom(part, places), here);
      case "choice":
        return tree.parts.reduce((ends, part) => ends | this.endsFrom(part, here), 0n);
      case "repeat":
        return this.endsOfRepeat(tree.body, tree.min, tree.max, here);
      case "look": {
        const found = tree.behind ? this.endsFrom(tree.body, this.everywhere) & here : this.endsFrom(tree.body, here);
        return (found !== 0n) !== tree.negated ? here : 0n;
      }
      case "backReference":
        throw new Error("a back-reference has no spans");
    }
  }

  private endsOfRepeat(body: Tree, min: number, max: number, start: bigint): bigint {
    let ends = start;
    for (let count = 0; count < min; count++) {
      const further = this.endsFrom(body, ends);
      if (further === ends) break;
      ends = further;
    }
    for (let count = min, fresh = ends; count < max && fresh !== 0n; count++) {
      fresh = this.endsFrom(body, fresh) & ~ends;
      ends |= fresh;
    }
    return ends;
  }

  private neighbour(index: number): Neighbour {
    return index < 0 || index >= this.bytes.length ? "edge" : neighbourOf(this.bytes.charCodeAt(index));
  }
}

function bit(index: number): bigint {
  return 1n << BigInt(index);
}
