import { suggest } from "../tokens/hints";
import { LineError } from "../line-error";
import { CONNECTION_TYPES, INCLUDE_DIRECTIVES, METHODS, type ConnectionType, type Method } from "../model";
import type { LineContext } from "../tokens/parse-context";
import { has, whyLacking } from "../versions";

export function isMethod(word: string): word is Method {
  return (METHODS as readonly string[]).includes(word);
}

export function parseType(word: string, { version, show }: LineContext): ConnectionType {
  if ((INCLUDE_DIRECTIVES as readonly string[]).includes(word)) {
    const lacking = whyLacking(version, "include");
    if (lacking) throw new LineError(`${word} ${lacking}`, "put the rules in this file");
    throw new LineError(`${word} takes exactly one path`, `write ${word} PATH, in double quotes if it holds a blank`);
  }
  const type = CONNECTION_TYPES.find((known) => known === word);
  if (!type) {
    const known = CONNECTION_TYPES.filter((each) => !whyLacking(version, each));
    const isInclude = /^include/i.test(word) && has(version, "include");
    throw new LineError(
      `${show(word)} is not a connection type`,
      suggest(word, isInclude ? INCLUDE_DIRECTIVES : known),
    );
  }
  const lacking = whyLacking(version, type);
  if (lacking) throw new LineError(`${type} ${lacking}`, "use host, hostssl or hostnossl");
  return type;
}

export function worksOn(method: Method, type: ConnectionType): boolean {
  if (method === "peer") return type === "local";
  if (method === "cert") return type === "hostssl";
  return type !== "local" || (method !== "gss" && method !== "krb5");
}

function noSuchMethod(word: string, type: ConnectionType, { version, show }: LineContext): LineError {
  const usable = METHODS.filter((each) => !whyLacking(version, each) && worksOn(each, type));
  if (isMethod(word)) {
    return new LineError(`the method ${word} ${whyLacking(version, word)}`, `use one of ${usable.join(", ")}`);
  }
  const cause = `${show(word)} is not an authentication method`;
  if (type === "local" && /^[\d.:a-f]+\/\d+$|^\d+\.\d+|^(all|localhost)$/.test(word)) {
    return new LineError(`${cause}, and a local line has no address`, "put a method in its place");
  }
  if (/^\d+\.\d+/.test(word)) return new LineError(cause, "remove it: a host name or a CIDR takes no mask");
  return new LineError(cause, suggest(word, usable));
}

function wrongType(method: Method, type: ConnectionType, { version }: LineContext): LineError {
  if (method === "peer")
    return new LineError(`peer works only on local lines, not on ${type}`, "use ident, or a password method");
  if (method === "cert") {
    const fix = type === "local" ? "use hostssl, and add an address" : "use hostssl";
    return new LineError(`cert works only on hostssl lines, not on ${type}`, fix);
  }
  return new LineError(
    `${method} doesn't work on local lines`,
    `use ${has(version, "peer") ? "peer" : "ident"}, or a host line with an address`,
  );
}

export function parseMethod(word: string, type: ConnectionType, context: LineContext): Method {
  const { version } = context;
  const method = METHODS.find((known) => known === word);
  if (!method || whyLacking(version, method)) throw noSuchMethod(word, type, context);
  if (!worksOn(method, type)) throw wrongType(method, type, context);
  return method === "ident" && type === "local" && has(version, "peer") ? "peer" : method;
}
