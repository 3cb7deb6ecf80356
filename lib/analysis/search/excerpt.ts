import type { Item } from "../../hba/model";
import { ALL } from "../../hba/read/parse-names";
import { lineAt, type Line } from "../sets/lines";
import { containsRoute } from "../sets/relations";
import { RELATION } from "./item-relation";

/** Stands in an excerpt for the entry's database, and for its user. */
const THE_NAME: Item = { kind: "name", value: "name" };

/**
 * A small file of its own: an entry and the lines above that surely match its database and user, with the names taken
 * out. Entries that have the same excerpt share the object, so that file is judged once for them all.
 */
export class Excerpt {
  /** The last line above takes all that is left of the entry, so no further line matters. */
  readonly isComplete: boolean;
  private readonly extended = new Map<number, Excerpt>();

  /** `line` is any that has the entry's route and outcome. */
  constructor(
    private readonly line: Line,
    readonly above: readonly Line[] = [],
  ) {
    this.isComplete = above.length > 0 && containsRoute(above[above.length - 1], line);
  }

  /** The entry, as the file's last line. */
  get lastLine(): Line {
    return lineAt(this.line, this.above.length, [THE_NAME], [THE_NAME]);
  }

  /**
   * With one more line above the entry, whose lists have the `same` item, a `wider` one or both. Lines with equal routes
   * and outcomes have the same `id`.
   */
  with(line: Line, id: number, toDatabase: number, toUser: number): Excerpt {
    // Each relation is below 4.
    const key = id * 16 + toDatabase * 4 + toUser;
    let excerpt = this.extended.get(key);
    if (!excerpt) this.extended.set(key, (excerpt = this.extend(line, toDatabase, toUser)));
    return excerpt;
  }

  private extend(line: Line, toDatabase: number, toUser: number): Excerpt {
    if (this.above.some((earlier) => containsRoute(earlier, line))) return this;
    const nameless = lineAt(line, this.above.length, listFor(toDatabase), listFor(toUser));
    return new Excerpt(this.line, [...this.above, nameless]);
  }
}

function listFor(relation: number): Item[] {
  return [...(relation & RELATION.same ? [THE_NAME] : []), ...(relation & RELATION.wider ? [ALL] : [])];
}
