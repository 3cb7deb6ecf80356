import { toByteString } from "../bytes";
import type { Version } from "../versions";
import { Automaton } from "./automaton";
import { PatternError } from "./cursor";
import { parsePattern, type Pattern } from "./parse";
import { matchesBySpans } from "./spans";
import { literalAt } from "./tree";

/** A regex as the server runs it on names: unanchored, on bytes, in the C locale. */
export interface Regex {
  readonly source: string;
  /** How many capturing groups it has. */
  readonly groups: number;
  /** Every matching name starts with these bytes (see `toByteString`). */
  readonly prefix: string;
  /** And ends with these. */
  readonly suffix: string;
  /** Undefined where it can't be evaluated. */
  test(name: string): boolean | undefined;
  /** Absent with a back-reference or a lookaround, and for a huge pattern. */
  readonly automaton?: Automaton;
}

type Compiled = Regex | { readonly error: string };

// The server's limits are on memory and stack, so they vary with the pattern and the build.
// These lie just past the largest patterns that 17 took on x64.
const SERVER_LIMITS = { size: 500_000, length: 45_000, depth: 12_000 } as const;

const AUTOMATON_SIZE_LIMIT = 5_000;
/** Evaluation recurses. */
const EVALUATION_DEPTH_LIMIT = 100;

const compiled = new Map<Version, Map<string, Compiled>>();

/** `source` has no leading slash. `error` says why the server refuses it. */
export function compileRegex(source: string, version: Version): Compiled {
  let bySource = compiled.get(version);
  if (!bySource) compiled.set(version, (bySource = new Map()));
  let result = bySource.get(source);
  if (!result) bySource.set(source, (result = compile(source, version)));
  return result;
}

function compile(source: string, version: Version): Compiled {
  try {
    const pattern = parsePattern(toByteString(source), version);
    const fits = (["size", "length", "depth"] as const).every((measure) => pattern[measure] <= SERVER_LIMITS[measure]);
    return fits ? new ParsedRegex(source, pattern) : { error: "it is too large for the server to compile" };
  } catch (error) {
    if (error instanceof PatternError) return { error: error.message };
    throw error;
  }
}

class ParsedRegex implements Regex {
  readonly groups: number;
  readonly prefix: string;
  readonly suffix: string;
  private readonly evaluable: boolean;
  private built: Automaton | undefined;

  constructor(
    readonly source: string,
    private readonly pattern: Pattern,
  ) {
    this.groups = pattern.groups;
    this.prefix = literalAt("start", pattern.tree);
    this.suffix = literalAt("end", pattern.tree);
    this.evaluable = !pattern.hasBackReference && pattern.depth <= EVALUATION_DEPTH_LIMIT;
  }

  get automaton(): Automaton | undefined {
    if (this.built) return this.built;
    const { tree, size, hasLookaround } = this.pattern;
    if (!this.evaluable || hasLookaround || size > AUTOMATON_SIZE_LIMIT) return undefined;
    return (this.built = new Automaton(tree));
  }

  test(name: string): boolean | undefined {
    const bytes = toByteString(name);
    if (!bytes.startsWith(this.prefix)) return false;
    if (!this.evaluable) return undefined;
    return this.automaton?.matches(bytes) ?? matchesBySpans(this.pattern.tree, bytes);
  }
}
