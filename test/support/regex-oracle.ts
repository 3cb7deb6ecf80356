import fc from "fast-check";
import { Client } from "pg";
import type { PostgresServer } from "../../examples/support/postgres-server";
import { encode } from "../../lib/hba/bytes";
import { compileRegex } from "../../lib/hba/regex";

const words = (text: string) => text.trim().split(/\s+/);

const OPENINGS = words(
  "(?i) (?x) (?n) (?p) (?w) (?e) (?b) (?q) (?ix) (?bx) (?in) (?ns) (?z) (?i ***= ***: ***:(?i) ***?",
);
const ATOMS = [
  ...words(
    String.raw`a a a b b A _ 1 - . . é \w \W \d \D \s \S \n \. \x61 \141 \u0062 \xc3 \B [ab] [^a] [a-c] [^\w] [\W1]`,
  ),
  ...words("[[:alpha:]] [[:upper:]] [^[:lower:]] [[:punct:]] [[:cntrl:]] [[.hyphen.]] [[=a=]] []a] [é]"),
  " ",
];
const ANCHORS = words(String.raw`^ ^ $ $ \A \Z \m \M \y \Y [[:<:]] [[:>:]]`);
const QUANTIFIERS = ["", "", "", "", ...words("* + ? *? +? {2} {0} {1,} {2,} {0,2} {1,3}?")];
const IN_BRACKETS =
  words(String.raw`a c z A - - - ] ^ [ \ \] \w \d \W \n \y \1 \12 _ , é [:alpha:] [:word:] [:no:] [: :]
  [.a.] [.-.] [.space.] [.no.] [..] [=a=] [=tab=] \x100`);
const DEBRIS =
  words(String.raw`( ( ) ) (?: (?= (?! (?<= (?<! (?< (?# (? (?i) | [ [^ ] { } {1 , 0 2 {255} {256} {2,1} {,2} # \ \( \)
  \{ \} \{1,2\} \< \> \1 \2 \10 \18 \81 \0 \477 \c \e \b \x \xg \u61 \U00000061 \x7fffffff \x100000061 \p \z \é`);
const NAME_PARTS = ["a", "a", "a", "b", "b", "A", "B", "c", "_", "1", "-", " ", "\n", "é", "\udc85", "*", "]", "\\"];

const oneOf = (choices: string[]) => fc.constantFrom(...choices);
const joined = (part: fc.Arbitrary<string>, maxLength: number, separator = "") =>
  fc.array(part, { minLength: 1, maxLength }).map((parts) => parts.join(separator));
const concatenated = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((texts) => texts.join(""));

function wellFormed(depth: number): fc.Arbitrary<string> {
  const atom = concatenated(oneOf(ATOMS), oneOf(QUANTIFIERS));
  const pieces = [atom, atom, atom, oneOf(ANCHORS)];
  if (depth > 0) {
    const inner = wellFormed(depth - 1);
    const group = concatenated(oneOf(["(", "(?:"]), inner, oneOf([")", ")", "|)"]), oneOf(QUANTIFIERS));
    pieces.push(group, fc.oneof(group, concatenated(oneOf(words("(?= (?! (?<= (?<!")), inner, fc.constant(")"))));
  }
  return joined(joined(fc.oneof(...pieces), 3), 2, "|");
}

const brackets = joined(oneOf(IN_BRACKETS), 4).map((inside) => `[${inside}]`);
const soup = joined(fc.oneof(oneOf(ATOMS), oneOf(ANCHORS), oneOf(QUANTIFIERS), oneOf(DEBRIS), oneOf(DEBRIS)), 6);
const whole = wellFormed(1).map((body) => `^(${body})$`);
const pattern = concatenated(
  fc.oneof(fc.constant(""), oneOf(OPENINGS)),
  fc.oneof(wellFormed(2), whole, brackets, soup),
);

export const randomPatterns = (seed: number, numRuns: number) => fc.sample(pattern, { seed, numRuns });
export const randomNames = (seed: number, numRuns: number) =>
  fc.sample(joined(oneOf(NAME_PARTS), 4), { seed, numRuns });

const SETUP = `
  create function matches(pattern bytea, names bytea[]) returns boolean[] language plpgsql as $$
  begin
    return array(select convert_from(name, 'SQL_ASCII') ~ convert_from(pattern, 'SQL_ASCII') collate "C"
                 from unnest(names) name);
  exception when invalid_regular_expression then
    return case when sqlerrm like '%too complex' then array[]::boolean[] end;
  end $$`;

/** pg_hba.conf is read before any database is chosen, so only a session in SQL_ASCII sees regexes as it does. */
export async function byteSession(server: PostgresServer): Promise<Client> {
  await server.query("create database bytes encoding 'SQL_ASCII' template template0");
  const session = new Client({ host: server.socketDir, port: server.port, user: "postgres", database: "bytes" });
  await session.connect();
  await session.query(SETUP);
  return session;
}

/** One line for each pattern that we judge otherwise than the server, in validity or on one of `names`. */
export async function regexDisagreements(session: Client, version: number, patterns: string[], names: string[]) {
  const sql = "select matches(pattern, $2) from unnest($1::bytea[]) pattern";
  const { rows } = await session.query(sql, [patterns.map(encode), names.map(encode)]);
  return patterns.flatMap((source, index) => {
    const difference = compare(source, version, names, rows[index].matches);
    return difference ? [`${JSON.stringify(source)}: ${difference}`] : [];
  });
}

function compare(source: string, version: number, names: string[], theirs: boolean[] | null): string | undefined {
  // Loops of anchors can exhaust the server's compiler, at a point that only running it would tell.
  if (theirs?.length === 0) return undefined;
  const regex = compileRegex(source, version);
  if ("error" in regex) return theirs ? `only we refuse it (${regex.error})` : undefined;
  if (!theirs) return "only the server refuses it";
  const mayAbstain = /\\[1-9]/.test(source);
  const wrong = names.findIndex((name, at) => (regex.test(name) ?? (mayAbstain ? theirs[at] : null)) !== theirs[at]);
  return wrong < 0 ? undefined : `the server says ${theirs[wrong]} for ${JSON.stringify(names[wrong])}`;
}
