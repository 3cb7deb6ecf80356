import type { Version } from "../versions";

/** Why the server refuses a pattern. */
export class PatternError extends Error {}

export type Flavour = "advanced" | "extended" | "basic" | "literal";

/** A place in a pattern's bytes, with the options that the pattern's opening sets. */
export class Cursor {
  position = 0;
  flavour: Flavour = "advanced";
  ignoreCase = false;
  /** Blanks and `#` comments are skipped. */
  expanded = false;
  /** `.` and `[^…]` miss a newline. */
  newlineStops = false;
  /** `^` and `$` also hold beside a newline. */
  newlineAnchors = false;
  /** How many capturing groups have been opened. */
  groups = 0;

  constructor(
    readonly text: string,
    readonly version: Version,
  ) {
    if (this.eat("***=")) this.flavour = "literal";
    else {
      this.eat("***:");
      this.readOptions();
    }
  }

  get done(): boolean {
    return this.position >= this.text.length;
  }

  sees(expected: string): boolean {
    return this.text.startsWith(expected, this.position);
  }

  eat(expected: string): boolean {
    const seen = this.sees(expected);
    if (seen) this.position += expected.length;
    return seen;
  }

  /** Consumes what a sticky expression matches here. */
  eatMatch(sticky: RegExp): string | undefined {
    sticky.lastIndex = this.position;
    const found = sticky.exec(this.text)?.[0];
    this.position += found?.length ?? 0;
    return found;
  }

  take(errorAtEnd: string): string {
    if (this.done) throw new PatternError(errorAtEnd);
    return this.text[this.position++];
  }

  skipBlanks(): void {
    if (!this.expanded || this.flavour === "literal") return;
    while (this.eatMatch(/[\t-\r ]+|#[^\n]*/y));
  }

  private readOptions(): void {
    const opening = this.eatMatch(/\(\?[A-Za-z]+/y);
    if (!opening) return;
    for (const letter of opening.slice(2)) this.setOption(letter);
    if (!this.eat(")")) throw new PatternError('the options after "(?" must be letters followed by ")"');
  }

  private setOption(letter: string): void {
    if (letter === "b") this.flavour = "basic";
    else if (letter === "e") this.flavour = "extended";
    else if (letter === "q") this.flavour = "literal";
    else if ("ic".includes(letter)) this.ignoreCase = letter === "i";
    else if ("xt".includes(letter)) this.expanded = letter === "x";
    else if ("mnpsw".includes(letter)) {
      this.newlineStops = "mnp".includes(letter);
      this.newlineAnchors = "mnw".includes(letter);
    } else throw new PatternError(`"${letter}" is not an option that "(?" takes`);
  }
}
