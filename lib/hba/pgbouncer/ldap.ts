import { LineError } from "../line-error";
import type { AuthOption } from "../model";
import { parseOptions } from "../options/parse-options";
import { optionNamed } from "../options/table";
import type { Token } from "../tokens/tokenize";
import type { PoolerLine } from "./file-reader";

const NAME = String.raw`"(?<quotedName>[^"]+)"|(?<name>[^\s,"=][^=]*)`;
const VALUE = String.raw`"(?<quotedValue>(?:[^"]|"")+)"?|(?<value>[^\s,"][^\s,]*)`;
/** Mirrors get_key_value in PgBouncer's ldapauth.c, which knows no comment, and stops at an empty value. */
const OPTION = new RegExp(String.raw`\s*(?:,\s*)?(?:${NAME})=(?:${VALUE})`, "gy");
const REFUSES_ALL = "so the line refuses every client that it matches";

interface Written extends AuthOption {
  readonly quotes: Token["quotes"];
}

/** The pooler keeps the rest of the line unread until a login, so no fault in it drops the line. */
export function readLdapOptions(line: PoolerLine): AuthOption[] {
  const written = scan(line);
  const options = written.map(({ name, value }) => ({ name, value }));
  const unknown = written.find(({ name }) => !name.startsWith("ldap") || !optionNamed(name));
  if (unknown?.name.includes("#")) {
    line.suspect(`PgBouncer takes a comment with = for an option, ${REFUSES_ALL}`, "put the comment above the line");
  } else if (unknown) {
    line.suspect(`${line.show(unknown.name)} is no option of PgBouncer's ldap, ${REFUSES_ALL}`, "correct or remove it");
  } else if (written.length === 0) {
    line.suspect(`auth_ldap_options doesn't apply here, ${REFUSES_ALL}`, "write the options on the line");
  } else return checked(written, line) ?? options;
  return options;
}

function scan({ words, suspect }: PoolerLine): Written[] {
  const text = words.takeRest();
  const matches = [...text.matchAll(OPTION)];
  const last = matches.at(-1);
  if (/^[\s,]*[^\s,#]/.test(text.slice(last ? last.index + last[0].length : 0))) {
    suspect(
      "PgBouncer stops at an option that is empty or isn't name=value, so neither it nor those after it count",
      'remove it, or write name="value"',
    );
  }
  return matches.map(({ groups = {} }) => ({
    name: groups.name ?? groups.quotedName,
    value: groups.value ?? groups.quotedValue.replaceAll('""', '"'),
    quotes: groups.value === undefined ? "inner" : "none",
  }));
}

/** The pooler demands of them what PostgreSQL does. Undefined where they fall short. */
function checked(written: readonly Written[], line: PoolerLine): AuthOption[] | undefined {
  const tokens = written.map(({ name, value, quotes }): Token => ({ text: `${name}=${value}`, quotes, comma: false }));
  try {
    return parseOptions([tokens], "host", "ldap", line);
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    line.suspect(
      `PgBouncer looks at the options only at a login, and PostgreSQL would refuse them: ${error.cause}`,
      error.fix,
    );
    return undefined;
  }
}
