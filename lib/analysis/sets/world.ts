import { toByteString } from "../../hba/bytes";
import { InputError } from "../../hba/errors";
import type { Item } from "../../hba/model";
import type { Side } from "../../hba/read/parse-names";
import { compileRegex, type Regex } from "../../hba/regex";
import { has, type Version } from "../../hba/versions";
import { GSSENC, LOCAL, TCP, type Box } from "./lines";
import { LiteralIndex } from "./literal-index";
import { Allowance, representativeNames } from "./name-classes";
import { RoleGraph } from "./roles";
import type { Facts } from "../types";

// The budget. Each kind of work is priced so that a step takes roughly the same time, 0.2 to 0.3 µs.
const BASE_STEPS = 40_000_000;
const STEPS_PER_LINE = 2_000;
const STEPS_PER_NAME_SEARCH = 2_000;
const EXAMPLE_NAMES: Readonly<Record<Side, string>> = { database: "somedb", user: "someone" };

export interface Name {
  readonly text: string;
  /**
   * What it stands for. `given`: this very name. `typical`: every name that no line mentions, so a regex that isn't
   * searchable may or may not match. `abstract`: the same, but any regex may or may not match.
   */
  readonly standing: "given" | "typical" | "abstract";
}

interface Mentions {
  readonly names: Set<string>;
  readonly groups: Set<string>;
  readonly regexes: LiteralIndex<Regex>;
  readonly hostNames: Set<string>;
}

/** What one analysis knows: the version, the roles, and everything that its rules and expectations mention. */
export class World {
  readonly roles: RoleGraph;
  readonly transports: number;
  private stepsLeft: number;
  private mentions: Mentions | undefined;
  private anyUnknowns: boolean | undefined;
  private anyFacts: boolean | undefined;
  private groupedTransports: readonly number[] | undefined;
  private readonly allowance = new Allowance((steps) => this.spend(steps));
  private readonly examples = new Map<Regex | string, readonly Name[]>();

  constructor(
    readonly file: string,
    readonly version: Version,
    private readonly boxes: readonly Box[],
    facts: Facts,
  ) {
    this.roles = new RoleGraph(facts, (role) => this.mentioned().groups.has(role));
    this.transports = (TCP | LOCAL) & ~(has(version, "hostgssenc") ? 0 : GSSENC);
    this.stepsLeft = BASE_STEPS + STEPS_PER_LINE * boxes.length;
  }

  spend(steps: number): void {
    this.stepsLeft -= steps;
    if (this.stepsLeft >= 0) return;
    throw new InputError(
      `${this.file} is too tangled to analyse within the search budget (40 million steps, and 2,000 more for each ` +
        "line), so nothing is proved. Use fewer overlapping lists, regular expressions and masks with gaps.",
    );
  }

  /** Whether any answer can depend on something that the file doesn't hold. */
  get hasUnknowns(): boolean {
    return (this.anyUnknowns ??= this.boxes.some((box) => dependsOn(box, isUnknownSet)));
  }

  /** The same, apart from searchable regexes. Those are unknown only of a name that is `abstract`. */
  get dependsOnFacts(): boolean {
    const isFact = (item: Item): boolean =>
      isUnknownSet(item) && (item.kind !== "regex" || item.late === true || !this.regex(item).isSearchable);
    return (this.anyFacts ??= this.hasUnknowns && this.boxes.some((box) => dependsOn(box, isFact)));
  }

  /** The server's transports, as sums of those that no line or expectation tells apart. */
  get transportClasses(): readonly number[] {
    if (this.groupedTransports) return this.groupedTransports;
    let classes = [this.transports & TCP, LOCAL];
    for (const transports of new Set(this.boxes.map((box) => box.transports))) {
      classes = classes.flatMap((sum) => [sum & transports, sum & ~transports]).filter((sum) => sum !== 0);
    }
    return (this.groupedTransports = classes);
  }

  regex(item: Item): Regex {
    // A line with an invalid regex never becomes a rule.
    return compileRegex(item.value, this.version) as Regex;
  }

  isGroup(name: string): boolean {
    return this.mentioned().groups.has(name);
  }

  /** Of the searchable regexes that the rules and expectations mention. */
  regexesMatching(name: string): Regex[] {
    if (!this.hasUnknowns) return [];
    const candidates = this.mentioned().regexes.foundIn(toByteString(name));
    this.spend(candidates.length);
    return candidates.filter((regex) => regex.isSearchable && regex.test(name));
  }

  /** Names that match the searchable regexes, and as little else as any name can. */
  exampleNames(side: Side, required: readonly Regex[]): readonly Name[] {
    const key = required.length === 0 ? side : keyOf(required);
    let examples = this.examples.get(key);
    if (!examples) this.examples.set(key, (examples = this.findExampleNames(side, required)));
    return examples;
  }

  private findExampleNames(side: Side, required: readonly Regex[]): Name[] {
    const { names, regexes } = this.mentioned();
    const plain = this.unmentionedName(side);
    if (required.length === 0 && this.regexesMatching(plain).length === 0)
      return [{ text: plain, standing: "typical" }];
    this.spend(STEPS_PER_NAME_SEARCH);
    const leastMatched = representativeNames(required, regexes, names, this.allowance);
    if (leastMatched) return leastMatched.map((text) => ({ text, standing: names.has(text) ? "given" : "typical" }));

    // The regexes are too hard to tell apart. Names that do match make better examples: two, so that a pair can differ.
    const matching =
      required.length > 0 ? representativeNames(required, new LiteralIndex(), names, this.allowance) : [];
    const unmentioned = matching?.filter((name) => !names.has(name)) ?? [];
    return (unmentioned.length >= 2 ? unmentioned : [plain]).map((text) => ({ text, standing: "abstract" }));
  }

  unmentionedName(side: Side): string {
    return unused((suffix) => EXAMPLE_NAMES[side] + suffix, this.mentioned().names);
  }

  unmentionedHost(domain: string): string {
    return unused((suffix) => `host${suffix}${domain}`, this.mentioned().hostNames);
  }

  private mentioned(): Mentions {
    if (this.mentions) return this.mentions;
    const names = new Set(this.roles.declaredRoles());
    const groups = new Set(this.roles.declaredGroups());
    const regexes = new Set<Regex>();
    const hostNames = new Set<string>();
    const note = (item: Item): void => {
      if (item.late) return;
      if (item.kind === "regex") regexes.add(this.regex(item));
      if (item.kind === "member") groups.add(item.value);
      if (item.kind === "name" || item.kind === "member") names.add(item.value);
    };
    this.boxes.forEach(({ databases, users, reach }) => {
      databases.forEach(note);
      users.forEach(note);
      if (reach.kind === "hostname") hostNames.add(reach.value);
    });
    return (this.mentions = { names, groups, regexes: new LiteralIndex(regexes), hostNames });
  }
}

function keyOf(regexes: readonly Regex[]): Regex | string {
  return regexes.length === 1 ? regexes[0] : JSON.stringify(regexes.map(({ source }) => source));
}

function isUnknownSet({ kind, late }: Item): boolean {
  return late === true || (kind !== "name" && kind !== "all" && kind !== "replication" && kind !== "sameuser");
}

function dependsOn({ databases, users, reach }: Box, isUnknown: (item: Item) => boolean): boolean {
  return (reach.kind !== "all" && reach.kind !== "network") || databases.some(isUnknown) || users.some(isUnknown);
}

function unused(spell: (suffix: string) => string, taken: ReadonlySet<string>): string {
  let name = spell("");
  for (let count = 2; taken.has(name); count++) name = spell(String(count));
  return name;
}
