import { quoted } from "../../hba/bytes";
import { parseLdapUrl } from "../../hba/ldap-url";
import { LineError } from "../../hba/line-error";
import type { AuthOption, Rule } from "../../hba/model";
import { FLAG_OPTIONS, effectiveOptions } from "../../hba/options";
import { atoi } from "../../hba/options-ldap";
import { splitRadiusList } from "../../hba/options-radius";
import { isSecretOption } from "../../hba/secrets";
import { joinRadiusList } from "../../hba/spelling";
import { Tokenizer } from "../../hba/tokenize";
import { checkText } from "../../hba/values";
import { has, versionName, type Version } from "../../hba/versions";
import { publicPart } from "./secrets";
import { lateValue, refuseToken, type Note } from "./spelling";

export function isRadiusList(name: string): boolean {
  return /^radius\w+s$/.test(name);
}

export function isPort(name: string): boolean {
  return /^(ldap|radius)ports?$/.test(name);
}

/** A rule's options as an `Auth` would write them: each once, with the value that the server takes it to have. */
export function writableOptions(rule: Rule, version: Version, note: Note): AuthOption[] {
  if (rule.method === "reject") return [];
  if (has(version, "positional option")) checkPositional(rule, version);
  const effective = new Map(effectiveOptions(rule, version).map(({ name, value }) => [name, value]));
  const last = new Map(withoutOverridden(rule.options, note).map((option) => [option.name, option]));
  return [...last.values()].flatMap((option): AuthOption[] => {
    const { name, value, late } = option;
    if (late && (!isSecretOption(name) || isRadiusList(name))) throw lateValue(value || name);
    if (late) return [option];
    // A flag stays even where it restates a default, since defaults change between versions.
    if (FLAG_OPTIONS.has(name)) return [{ name, value: value === "1" ? "1" : "0" }];
    if (!effective.has(name)) return [];
    if (name === "clientcert")
      return [{ name, value: has(version, "clientcert by name") ? effective.get(name)! : "1" }];
    const what = `the value of ${name || rule.method}`;
    checkPublic(publicPart(option), what);
    checkText(value, what, version);
    const elements = (isRadiusList(name) ? splitRadiusList(value)! : [value]).map((each) =>
      isPort(name) ? String(atoi(each)) : each,
    );
    if (elements.length === 0) return [];
    return [{ name, value: isRadiusList(name) ? joinRadiusList(elements) : elements[0] }];
  });
}

/** For a value that will stand in the code. */
function checkPublic(value: string, what: string): void {
  refuseToken(value, what);
  if (/(ldapbindpasswd|radiussecrets?)=/.test(value))
    throw new LineError(`${what} has swallowed a secret, which can't go into code`, "correct the quotes before it");
}

/** `Auth.ident()` means `ident sameuser` on 8.2 and 8.3, so it would let in those whom these lines turn away. */
function checkPositional({ method, options, text }: Rule, version: Version): void {
  const server = `PostgreSQL ${versionName(version)}`;
  if (options.length === 0 && (method === "ident" || method === "ldap")) {
    const fix = method === "ident" ? "write ident sameuser" : "add the URL";
    throw new LineError(`on ${server}, ${method} with no word after it admits nobody`, `${fix}, or make it reject`);
  }
  if (method !== "ident" || options[0].value !== "sameuser") return;
  if (new Tokenizer(version).tokenize(text).fields.at(-1)![0].quotes === "none") return;
  throw new LineError(`${server} reads "sameuser" in quotes as a map`, "remove the quotes, or rename the map");
}

/** `ldapurl` overwrites what comes before it. An `Auth` writes it first, which would bring those options back. */
function withoutOverridden(options: readonly AuthOption[], note: Note): readonly AuthOption[] {
  const urls = options.filter(({ name, late }) => name === "ldapurl" && !late);
  if (urls.length === 0) return options;
  if (urls.some(({ value }) => value !== urls[0].value))
    throw new LineError("ldapurl is repeated, and the server mixes the parts of both", "keep one");
  const { host, baseDn, attributes, filter } = parseLdapUrl(urls[0].value)!;
  const isSet: Readonly<Record<string, boolean>> = {
    ldapscheme: true,
    ldapport: true,
    ldapserver: host !== "",
    ldapbasedn: baseDn !== undefined,
    ldapsearchattribute: attributes !== "",
    ldapsearchfilter: filter !== "",
  };
  const urlAt = options.lastIndexOf(urls.at(-1)!);
  return options.filter(({ name, value }, index) => {
    if (index > urlAt || !isSet[name]) return true;
    note(`${name}=${quoted(value)} is left out, since the ldapurl after it overrides it`);
    return false;
  });
}
