import { LineError } from "../line-error";
import type { AuthOption, Method, RuleSpec } from "../model";
import { isMethod } from "../read/methods";
import { suggest } from "../tokens/hints";
import { methodsOf, needsLater, pgBouncerHas } from "./dialects";
import type { PoolerLine } from "./file-reader";
import { readLdapOptions } from "./ldap";

export function usesMap(method: Method): boolean {
  return method === "peer" || method === "cert";
}

/** Mirrors the end of parse_line in PgBouncer's hba.c, and parse_map_definition. */
export function readMethod(line: PoolerLine): Pick<RuleSpec, "method" | "options"> {
  const { words, pgBouncer, show } = line;
  const word = words.take();
  if (!word) throw new LineError("the line ends before the method", "add one, such as scram-sha-256");
  const methods = methodsOf(pgBouncer);
  const method = methods.find((each) => each === word.text);
  if (word.text === "ldap" && !method)
    throw new LineError(needsLater("ldap"), `upgrade, or use one of ${methods.join(", ")}`);
  if (!method) {
    const cause = isMethod(word.text) ? `it has no method ${word.text}` : `${show(word.text)} is not a method`;
    throw new LineError(cause, suggest(word.text, methods));
  }
  if (word.kind !== "bare") throw new LineError("the method is in quotes", "remove them");
  if (method === "ldap") return { method, options: readLdapOptions(line) };

  const options = words.next?.kind === "bare" && words.next.text.startsWith("map=") ? [readMap(method, line)] : [];
  if (words.next) throw surplus(words.next.text, line);
  return { method, options };
}

function readMap(method: Method, { words, pgBouncer, template, suspect, warn, show }: PoolerLine): AuthOption {
  if (!pgBouncerHas(pgBouncer, "map="))
    throw new LineError(needsLater("map="), "upgrade, or remove it so that the two names must be equal");
  const value = words.take()!.text.slice("map=".length);
  if (value === "")
    throw new LineError("the map's name is in quotes, or missing", "give the map a name that needs no quotes");
  if (!usesMap(method) && method !== "reject") suspect(`${method} ignores map=`, "remove it, or use peer or cert");
  warn?.(
    { kind: "map-not-given" },
    `PgBouncer drops this line unless its auth_ident_file has the map ${show(value)}, and that file wasn't given`,
    "give it with --ident, or declare the IdentMap",
  );
  return { name: "map", value, ...(template && value.includes("${") && { late: true }) };
}

function surplus(text: string, { pgBouncer, show }: PoolerLine): LineError {
  if (text.startsWith("clientcert=")) {
    const fix = "use the method cert, or remove the option and set client_tls_sslmode = verify-ca for every client";
    return new LineError("it has no option clientcert", fix);
  }
  const taken = pgBouncerHas(pgBouncer, "map=") ? "only one map=" : "nothing";
  return new LineError(
    `it takes ${taken} after the method`,
    `remove ${show(text.replace(/=.*/s, "="))} and what follows`,
  );
}
