import { HIDDEN } from "../hba/secrets";
import type { Loaded } from "./load";

const USER_INFO = /(ldaps?:\/\/[^:/\s]*:)(?!\d+[/"\s])[^"]*(?=@)/gi;
const EXTENSION = /((?:bindpw|passw(?:or)?d)(?:=|%3d))[^"]*/gi;

/** The server ignores or refuses a password in an LDAP URL, but people put real ones there. */
export function hideUrlSecrets(line: string): string {
  const start = line.search(/ldaps?:\/\//i);
  if (start < 0) return line;
  return line.slice(0, start) + line.slice(start).replace(USER_INFO, `$1${HIDDEN}`).replace(EXTENSION, `$1${HIDDEN}`);
}

/** Changes only the text that messages show. The options keep their values, so a diff still sees a new password. */
export function withoutUrlSecrets(loaded: Loaded): Loaded {
  const hide = <T extends { readonly text: string }>(each: T): T =>
    each.text.includes("://") ? { ...each, text: hideUrlSecrets(each.text) } : each;
  const { document } = loaded;
  return {
    ...loaded,
    document: { ...document, rules: document.rules.map(hide), problems: document.problems.map(hide) },
  };
}
