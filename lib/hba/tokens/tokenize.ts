import { exceedsBytes, toByteString } from "../bytes";
import { LineError } from "../line-error";
import { has, maxTokenBytes, versionName, type Version } from "../versions";

export interface Token {
  /** Without its quotes. */
  readonly text: string;
  /** Only a `leading` or `whole` quote makes a keyword a name, except on the old tokenizer. */
  readonly quotes: "none" | "whole" | "leading" | "inner";
  /** A comma follows at once. */
  readonly comma: boolean;
  /** It names an `@file` that can't be read from here. */
  readonly unread?: true;
}

export type Field = readonly Token[];

export interface TokenizedLine {
  readonly fields: Field[];
  readonly comment?: string;
  readonly unclosedQuote?: boolean;
}

export function startsQuoted(token: Token): boolean {
  return token.quotes === "whole" || token.quotes === "leading";
}

/**
 * Splits lines into fields, and fields into tokens, by the rules of one version. Mirrors next_token and
 * next_field_expand in hba.c, but leaves `@files` to the caller.
 */
export class Tokenizer {
  /** Blanks and commas. Only a comma right after a token goes on with its list. */
  private readonly separators: RegExp;
  private readonly unquoted: RegExp;
  private readonly isOld: boolean;
  private readonly maxBytes: number;

  constructor(private readonly version: Version) {
    const blanks = has(version, "CR is a blank") ? " \t\r" : " \t";
    this.separators = new RegExp(`[${blanks},]*`, "y");
    this.unquoted = new RegExp(`[^${blanks},"#]*`, "y");
    this.isOld = has(version, "old tokenizer");
    this.maxBytes = maxTokenBytes(version);
  }

  tokenize(line: string): TokenizedLine {
    const { isOld, maxBytes } = this;
    const fields: Field[] = [];
    let openList: Token[] | undefined;
    let unclosedQuote = false;
    let at = skip(this.separators, line, 0);
    while (at < line.length && line[at] !== "#") {
      const start = at;
      at = skip(this.unquoted, line, at);
      let text = line.slice(start, at);
      let quotes: Token["quotes"] = "none";
      while (line[at] === '"') {
        const close = endOfQuoted(line, at + 1);
        const next = skip(this.unquoted, line, Math.min(close + 1, line.length));
        const rest = line.slice(close + 1, next);
        if (quotes === "none" && at > start) quotes = "inner";
        else if (quotes !== "inner") quotes = at === start && rest === "" ? "whole" : "leading";
        text += line.slice(at + 1, close).replaceAll('""', '"') + rest;
        unclosedQuote = close === line.length;
        at = next;
      }
      let comma = line[at] === ",";
      // The server tests for room before it looks at a closing quote or a comma, so those need a byte too.
      if (exceedsBytes(text, comma || line[at - 1] === '"' ? maxBytes - 1 : maxBytes)) throw this.tooLong(text);
      // The old tokenizer looks for the comma only after it has dropped the quotes.
      if (isOld && !comma && text.endsWith(",")) [text, comma] = [text.slice(0, -1), true];
      const token = { text, quotes, comma };
      if (openList) openList.push(token);
      else fields.push((openList = [token]));
      if (!comma) openList = undefined;
      at = skip(this.separators, line, at);
    }
    if (openList && isOld) {
      throw new LineError(
        `the line ends with a comma, so PostgreSQL ${versionName(this.version)} joins the next line to it`,
        "remove the comma",
      );
    }
    return { fields, comment: at < line.length ? line.slice(at) : undefined, unclosedQuote };
  }

  private tooLong(text: string): LineError {
    return new LineError(
      `a word of ${toByteString(text).length} bytes is too long for PostgreSQL ${versionName(this.version)}`,
      `keep each word under ${this.maxBytes} bytes`,
    );
  }
}

/** The index after what a sticky pattern matches at `from`. */
export function skip(pattern: RegExp, line: string, from: number): number {
  pattern.lastIndex = from;
  pattern.test(line);
  return pattern.lastIndex;
}

/** The index of the closing quote, or the line's length. Two quotes in a row stand for one. */
export function endOfQuoted(line: string, from: number): number {
  for (let at = line.indexOf('"', from); at >= 0; at = line.indexOf('"', at + 2)) {
    if (line[at + 1] !== '"') return at;
  }
  return line.length;
}
