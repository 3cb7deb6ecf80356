import type { ByteSet } from "./byte-set";
import { type Anchor, anchorHolds, type Neighbour, type Tree } from "./tree";

type Node =
  | { readonly kind: "accept" }
  | { readonly kind: "fork"; readonly targets: number[] }
  | { readonly kind: "anchor"; readonly anchor: Anchor; readonly target: number }
  | Move;

export interface Move {
  readonly kind: "byte";
  readonly set: ByteSet;
  readonly target: number;
}

/** What can happen at one place in a name. */
export interface Closure {
  readonly accepts: boolean;
  readonly moves: readonly Move[];
}

/** Thompson's construction, for a tree with no lookaround and no back-reference. */
export class Nfa {
  private readonly nodes: Node[] = [{ kind: "accept" }];
  private readonly entry: number;
  /** Some anchor looks at words or newlines, beyond the two ends of the name. */
  looksAtNeighbours = false;

  constructor(tree: Tree) {
    this.entry = this.build(tree, 0);
  }

  /** Follows everything that consumes no byte, from `active` and from the entry, as a match may start anywhere. */
  closure(active: readonly number[], before: Neighbour, after: Neighbour): Closure {
    const reached = new Set(active).add(this.entry);
    const moves: Move[] = [];
    for (const index of reached) {
      const node = this.nodes[index];
      if (node.kind === "accept") return { accepts: true, moves: [] };
      if (node.kind === "byte") moves.push(node);
      else if (node.kind === "fork") for (const target of node.targets) reached.add(target);
      else if (anchorHolds(node.anchor, before, after)) reached.add(node.target);
    }
    return { accepts: false, moves };
  }

  private add(node: Node): number {
    return this.nodes.push(node) - 1;
  }

  /** Returns the node that matches `tree` and goes on to `target`. */
  private build(tree: Tree, target: number): number {
    switch (tree.kind) {
      case "byte":
        return this.add({ kind: "byte", set: tree.set, target });
      case "anchor":
        this.looksAtNeighbours ||= tree.anchor !== "start" && tree.anchor !== "end";
        return this.add({ kind: "anchor", anchor: tree.anchor, target });
      case "sequence":
        return tree.parts.reduceRight((next, part) => this.build(part, next), target);
      case "choice":
        return this.add({ kind: "fork", targets: tree.parts.map((part) => this.build(part, target)) });
      case "repeat":
        return this.buildRepeat(tree.body, tree.min, tree.max, target);
      default:
        throw new Error(`no automaton has a ${tree.kind} node`);
    }
  }

  private buildRepeat(body: Tree, min: number, max: number, target: number): number {
    let entry = target;
    let mandatory = min;
    if (max === Infinity) {
      const targets = [target];
      const loop = this.add({ kind: "fork", targets });
      targets.push(this.build(body, loop));
      entry = mandatory-- > 0 ? targets[1] : loop;
    } else {
      for (let copy = min; copy < max; copy++) {
        entry = this.add({ kind: "fork", targets: [target, this.build(body, entry)] });
      }
    }
    for (; mandatory > 0; mandatory--) entry = this.build(body, entry);
    return entry;
  }
}
