import { MAX_NAME_BYTES, exceedsBytes } from "../bytes";
import { CURLY_QUOTE, INVISIBLE, describeInvisible } from "../tokens/hints";
import { LineError } from "../line-error";
import type { Item, RuleSpec } from "../model";
import type { LineContext } from "../tokens/parse-context";
import { compileRegex } from "../regex";
import { isPlaceholder } from "../tokens/template";
import { startsQuoted, type Token } from "../tokens/tokenize";
import { has, versionName, whyLacking, type Version } from "../versions";

export type Side = "database" | "user";

export const ALL: Item = { kind: "all", value: "" };
export const REPLICATION: Item = { kind: "replication", value: "" };
const SAMEROLE: Item = { kind: "samerole", value: "" };

export const KEYWORDS: Readonly<Record<Side, ReadonlyMap<string, Item>>> = {
  database: new Map([
    ["all", ALL],
    ["sameuser", { kind: "sameuser", value: "" }],
    ["samerole", SAMEROLE],
    ["samegroup", SAMEROLE],
    ["replication", REPLICATION],
  ]),
  user: new Map([["all", ALL]]),
};

export function namesUnreadFile({ databases, users }: RuleSpec): boolean {
  return databases.some(({ kind }) => kind === "file") || users.some(({ kind }) => kind === "file");
}

/** Whether a word that is spelt like a keyword acts as one. Mirrors token_is_keyword in hba.c. */
export function actsAsKeyword(token: Token, version: Version): boolean {
  // The old tokenizer compares a word with the keywords while its comma is still attached.
  return has(version, "old tokenizer") ? token.quotes === "none" && !token.comma : !startsQuoted(token);
}

/** Short, in lower case and with no sign that could be a slip. */
const ORDINARY_NAME = /^[a-z\d_-]{1,63}$/;
/** As in "CN=ann,O=shop", where nobody means a list. */
const DISTINGUISHED_NAME = /^\w+=[^,]+(?:, ?\w+=[^,]+)+$/;

/** Says once what check_db and check_role in hba.c work out for each client: which kind of item a token is. */
export function parseItem(token: Token, side: Side, context: LineContext, names?: Map<string, Item>): Item {
  const { text } = token;
  const keyword = KEYWORDS[side].get(text);
  if (keyword) return parseKeyword(token, keyword, context);
  const known = names?.get(text);
  if (known) return known;
  if (ORDINARY_NAME.test(text)) {
    const item: Item = { kind: "name", value: text };
    names?.set(text, item);
    return item;
  }
  const kind = kindOf(token, side, context.version);
  const value = kind === "name" ? text : text.slice(1);
  if (context.template && isPlaceholder(token)) return { kind, value, late: true };
  if (kind === "regex") checkRegex(value, context);
  else if (kind !== "file") inspectName(token, value, side, context);
  return { kind, value };
}

function kindOf(token: Token, side: Side, version: Version): Item["kind"] {
  if (token.unread) return "file";
  if (token.text[0] === "/" && has(version, "regex")) return "regex";
  const isGroup = side === "user" && token.text[0] === "+" && (has(version, "old tokenizer") || !startsQuoted(token));
  return isGroup ? "member" : "name";
}

function parseKeyword(token: Token, keyword: Item, { version, suspect }: LineContext): Item {
  const { text, quotes } = token;
  const lacking = keyword === REPLICATION ? whyLacking(version, "replication") : undefined;
  const isKeyword = !lacking && actsAsKeyword(token, version);
  if (quotes === "inner" || quotes === "leading") {
    const reading = isKeyword ? "the keyword" : "a name";
    suspect(
      `${text} has a quote inside it, and is read as ${reading}`,
      `write ${text} for the keyword, or "${text}" for a name`,
    );
  } else if (quotes === "none" && lacking) {
    suspect(`replication is read as a name: the keyword ${lacking}`, "quote it if a database has that name");
  } else if (quotes === "none" && !isKeyword) {
    suspect(
      `PostgreSQL ${versionName(version)} reads ${text} as a name where a comma follows it`,
      "put the keyword last in the list, or on a line of its own",
    );
  }
  return isKeyword ? keyword : { kind: "name", value: text };
}

/** Mirrors regcomp_auth_token in hba.c. */
export function checkRegex(source: string, context: LineContext): void {
  const regex = compileRegex(source, context.version);
  if (!("error" in regex)) return;
  throw new LineError(
    `the regular expression ${context.show(source)} is invalid: ${regex.error}`,
    "correct it, and put it in double quotes if it holds a comma, a blank or #",
  );
}

export function inspectInvisible(name: string, what: string, { suspect, show }: LineContext): void {
  const invisible = INVISIBLE.exec(name)?.[0];
  if (invisible) suspect(`the ${what} ${show(name)} holds ${describeInvisible(invisible)}`, "delete it");
}

/** `fixedPart` is what every name that it stands for has. */
export function inspectLength(name: string, what: string, { suspect, show }: LineContext, fixedPart = name): void {
  if (!exceedsBytes(fixedPart, MAX_NAME_BYTES)) return;
  suspect(
    `the ${what} ${show(name)} is over ${MAX_NAME_BYTES} bytes, so it never matches`,
    `cut it to ${MAX_NAME_BYTES} bytes, as the server does with the real name`,
  );
}

export function inspectName(token: Token, name: string, side: Side, context: LineContext): void {
  const { version, suspect, warn, show } = context;
  inspectInvisible(name, side, context);
  inspectLength(name, side, context);
  if (name.includes(",") && !DISTINGUISHED_NAME.test(name)) {
    warn?.(
      { kind: "comma-in-name", side, name },
      `${show(name)} is read as one name with a comma in it, not as a list`,
      "give each name on its own, or acknowledge this if the one name is meant",
    );
  }
  if (token.quotes !== "none") return;
  if (KEYWORDS[side].has(token.text.toLowerCase())) {
    suspect(
      `${name} is read as a name, since keywords are lower case`,
      `write ${name.toLowerCase()}, or quote the name`,
    );
  } else if (CURLY_QUOTE.test(name[0] ?? "")) {
    suspect(`the curly quotes in ${show(name)} are read as part of the name`, 'use straight double quotes (")');
  } else if (/^'.*'$/.test(name)) {
    suspect(`the single quotes in ${show(name)} are read as part of the name`, 'use double quotes (")');
  } else if (token.text === "*") {
    suspect("* is read as a name, not as a wildcard", "write all, or quote the name");
  } else if (token.text[0] === "/") {
    suspect(`${show(name)} is read as a name: a regular expression ${whyLacking(version, "regex")}`, "list the names");
  }
}
