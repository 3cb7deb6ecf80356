import type { ClientAddress, Item, Trap } from "../model";
import type { Version } from "../versions";

/** What the parsers of a line's parts share. */
export interface LineContext {
  readonly version: Version;
  readonly template: boolean;
  readonly podSelectors?: boolean;
  /** The ordinary networks that the file has had so far, by their text. Most files name a few on many lines. */
  readonly networks?: Map<string, ClientAddress>;
  /** The same for the ordinary names in its lists. */
  readonly names?: Map<string, Item>;
  /** Reports something that the server accepts but reads otherwise than a person would. */
  readonly suspect: (cause: string, fix: string) => void;
  /** As `suspect`, for what is only warned of. Absent where one value is checked, to be refused or taken. */
  readonly warn?: (trap: Trap, cause: string, fix: string) => void;
  /** Quotes a word for a message, unless it may be part of a secret. */
  readonly show: (word: string) => string;
}
