import { type ByteSet, byteSet, classMembers, NEWLINE, singleByte } from "./byte-set";
import { type Closure, Nfa } from "./nfa";
import { type Neighbour, neighbourOf, type Tree } from "./tree";

/** What a regex knows after reading the start of a name. */
export interface State {
  /** States with one id are the same. */
  readonly id: number;
  /** The name matches if it ends here. */
  readonly accepts: boolean;
  /** Bytes that are in the same ones of these sets lead to the same state. */
  readonly distinctions: readonly ByteSet[];
  /** Roughly the work of a call to `next`. */
  readonly cost: number;
  next(byte: number): State;
}

function settled(id: number, accepts: boolean): State {
  const state: State = { id, accepts, distinctions: [], cost: 1, next: () => state };
  return state;
}

/** No further byte can change the answer. */
export const MATCHED: State = settled(0, true);
export const FAILED: State = settled(1, false);

/** In NFA nodes and transitions. Past it the states are forgotten and built again on demand. */
const CACHE_LIMIT = 100_000;
const BYTE_NEIGHBOURS: readonly Neighbour[] = ["other", "word", "newline"];

let nextId = 2;

/** A deterministic automaton over bytes, built only as far as it is walked. */
export class Automaton {
  private readonly nfa: Nfa;
  private readonly neighbours: readonly Neighbour[];
  private readonly neighbourSets: readonly ByteSet[];
  /** No match starts after the first byte. */
  private readonly anchored: boolean;
  private readonly states = new Map<string, State>();
  private cacheSize = 0;
  private initial: State | undefined;

  constructor(tree: Tree) {
    this.nfa = new Nfa(tree);
    const { looksAtNeighbours } = this.nfa;
    this.neighbours = looksAtNeighbours ? BYTE_NEIGHBOURS : ["other"];
    this.neighbourSets = looksAtNeighbours ? [byteSet(classMembers("word")), singleByte(NEWLINE, false)] : [];
    this.anchored = this.neighbours.every((before) =>
      [...this.neighbours, "edge" as const].every((after) => {
        const { accepts, moves } = this.nfa.closure([], before, after);
        return !accepts && moves.length === 0;
      }),
    );
  }

  get start(): State {
    return (this.initial ??= this.stateOf([], "edge"));
  }

  matches(bytes: string): boolean {
    let state = this.start;
    for (let at = 0; at < bytes.length && state !== MATCHED && state !== FAILED; at++) {
      state = state.next(bytes.charCodeAt(at));
    }
    return state.accepts;
  }

  private stateOf(active: readonly number[], before: Neighbour): State {
    if (active.length === 0 && before !== "edge" && this.anchored) return FAILED;
    const key = before + active.join();
    let state = this.states.get(key);
    if (!state) {
      state = this.createState(active, before);
      this.charge(state.cost + active.length);
      this.states.set(key, state);
    }
    return state;
  }

  private createState(active: readonly number[], before: Neighbour): State {
    const { accepts } = this.nfa.closure(active, before, "edge");
    const closures = this.neighbours.map((after) => this.nfa.closure(active, before, after));
    if (accepts && closures.every((closure) => closure.accepts)) return MATCHED;
    const sets = closures.flatMap((closure) => closure.moves.map((move) => move.set));
    const successors = new Map<number, State>();
    return {
      id: nextId++,
      accepts,
      distinctions: [...new Set([...this.neighbourSets, ...sets])],
      cost: 1 + sets.length,
      next: (byte) => {
        let successor = successors.get(byte);
        if (!successor) successors.set(byte, (successor = this.advance(closures, byte)));
        return successor;
      },
    };
  }

  private advance(closures: readonly Closure[], byte: number): State {
    this.charge(1);
    const neighbour = this.nfa.looksAtNeighbours ? neighbourOf(byte) : "other";
    const { accepts, moves } = closures[this.neighbours.indexOf(neighbour)];
    if (accepts) return MATCHED;
    const targets = new Set<number>();
    for (const move of moves) if (move.set.members[byte]) targets.add(move.target);
    const active = [...targets].sort((a, b) => a - b);
    return this.stateOf(active, neighbour);
  }

  private charge(size: number): void {
    this.cacheSize += size;
    if (this.cacheSize <= CACHE_LIMIT) return;
    this.states.clear();
    this.cacheSize = 0;
    this.initial = undefined;
  }
}
