import { quoted } from "../bytes";
import { directivesOf } from "../directives";
import { LineError } from "../line-error";
import { parseMethod, parseType } from "./methods";
import type { ClientAddress, ConnectionType, HbaDocument, Item, Method } from "../model";
import type { ParseFinding, ParseOptions, Rule } from "../model";
import { parseOptions } from "../options/parse-options";
import { losesRule } from "./odd-lines";
import { parseAddress } from "./parse-address";
import type { LineContext } from "../tokens/parse-context";
import { parseItem, type Side } from "./parse-names";
import { RecordReader, type LineRecord } from "./records";
import { wrongFieldCount } from "./field-count";
import { hideSecrets } from "../options/secrets";
import { isTemplate } from "../tokens/template";
import type { Field, Token } from "../tokens/tokenize";
import { has } from "../versions";
import { waiversOf } from "../waivers";

type Suspicion = Pick<ParseFinding, "cause" | "fix" | "trap">;

/** Of one line. A long list with one slip in every name would bury the other findings. */
const MAX_SUSPICIONS = 10;

function addUpToLimit(suspicions: Suspicion[], suspicion: Suspicion): void {
  if (suspicions.length < MAX_SUSPICIONS) suspicions.push(suspicion);
}

/** Mirrors load_hba in hba.c. A bad line becomes a problem; only input past the limits throws. */
export function parseHba(content: Uint8Array | string, options: ParseOptions): HbaDocument {
  const { file, version } = options;
  const template = isTemplate(content, file);
  const reader = new RecordReader(options, true);
  const rules: Rule[] = [];
  const networks = new Map<string, ClientAddress>();
  const names = new Map<string, Item>();
  reader.read(content, (record) => {
    // Held back until the line is parsed, since a refused line has only the one thing to say.
    const suspicions: Suspicion[] = [];
    const traps: Suspicion[] = [];
    const context: LineContext = {
      version,
      template,
      podSelectors: options.podSelectors,
      networks,
      names,
      suspect: (cause, fix) => addUpToLimit(suspicions, { cause, fix }),
      warn: (trap, cause, fix) => addUpToLimit(traps, { cause, fix, trap }),
      show: wordShower(record.text),
    };
    const rule = parseRule(record, context);
    for (const { cause, fix, trap } of suspicions.concat(traps)) reader.report("suspicious", record, cause, fix, trap);
    reportDeprecated(record, rule, reader, context);
    reader.reportStrayWaivers(record, record.commentsAbove.lastIndexOf(""));
    rules.push(rule);
  });
  const { problems, includes } = reader;
  const mayHaveRules = rules.length > 0 || includes.some((include) => include.unread);
  if (!mayHaveRules && has(version, "empty file refused") && !problems.some(({ code }) => code === "syntax")) {
    const loss = problems.find(losesRule);
    const cause = `the file has no rules, and PostgreSQL refuses an empty file${loss ? ` (${loss.cause})` : ""}`;
    problems.push({ code: "syntax", file, line: null, text: "", cause, fix: loss?.fix ?? "add a rule" });
  }
  return { file, version, rules, includes, problems, template };
}

/** A slip in quoting turns the tail of a secret into a word of its own, which a message must not repeat. */
export function wordShower(line: string): LineContext["show"] {
  // Worked out once, since a long list may have a slip in every name.
  let visible: string | undefined;
  return (word) => {
    visible ??= hideSecrets(line);
    const isSafe = (visible === line || visible.includes(word)) && hideSecrets(word) === word;
    return isSafe ? quoted(word) : "a word in or after a secret";
  };
}

function required(field: Field | undefined, what: string): Field {
  if (field) return field;
  throw new LineError(
    `the line ends before the ${what}`,
    "write TYPE DATABASE USER ADDRESS METHOD, with no address for local",
  );
}

function single(field: Field | undefined, what: string): Token {
  const tokens = required(field, what);
  if (tokens.length === 1) return tokens[0];
  // A second line that differs only in its method would never be reached.
  const fix = what === "method" ? "keep one method" : "write one line for each";
  throw new LineError(`the ${what} can't be a list`, `${fix}, or remove the comma if it is a slip`);
}

function parseList(field: Field | undefined, side: Side, context: LineContext): Item[] {
  const tokens = required(field, side);
  const names = tokens.length > 1 ? context.names : undefined;
  // Not `map`: its arrays change their kind midway through a long file, and Node then compiles the search twice.
  const items = new Array<Item>(tokens.length);
  for (let at = 0; at < tokens.length; at++) items[at] = parseItem(tokens[at], side, context, names);
  return items;
}

interface AddressAndMethod {
  readonly address: ClientAddress | undefined;
  readonly method: Method;
  /** The index of the field after the method. */
  readonly next: number;
}

function parseAddressAndMethod(fields: readonly Field[], type: ConnectionType, context: LineContext): AddressAndMethod {
  let next = 3;
  let address: ClientAddress | undefined;
  try {
    if (type !== "local") {
      const token = single(fields[next++], "address");
      address = parseAddress(token, () => fields[next] && single(fields[next++], "mask"), context);
    }
    const method = parseMethod(single(fields[next++], "method").text, type, context);
    return { address, method, next };
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    throw wrongFieldCount(fields, type, context) ?? error;
  }
}

/** Mirrors parse_hba_line in hba.c. */
function parseRule(record: LineRecord, context: LineContext): Rule {
  const { fields } = record;
  const type = parseType(single(fields[0], "connection type").text, context);
  const databases = parseList(fields[1], "database", context);
  const users = parseList(fields[2], "user", context);
  const { address, method, next } = parseAddressAndMethod(fields, type, context);
  return {
    type,
    databases,
    users,
    address,
    method,
    options: parseOptions(fields.slice(next), type, method, context),
    file: record.file,
    line: record.line,
    text: record.text,
    commentsAbove: record.commentsAbove,
    trailingComment: record.trailingComment,
    waivers: waiversOf(record),
    ...directivesOf(record),
  };
}

function reportDeprecated(record: LineRecord, rule: Rule, reader: RecordReader, { version }: LineContext): void {
  if (rule.method === "md5" && has(version, "md5 deprecated")) {
    const fix = "use scram-sha-256, once each role's password has been set again";
    reader.report("deprecated", record, "md5 is deprecated from PostgreSQL 18", fix);
  }
  if (rule.method === "crypt") reader.report("deprecated", record, "crypt is weak, and is gone from 8.4", "use md5");
  if (
    record.fields[1].some((token, index) => token.text === "samegroup" && rule.databases[index].kind === "samerole")
  ) {
    reader.report("deprecated", record, "samegroup is an obsolete spelling", "write samerole");
  }
}
