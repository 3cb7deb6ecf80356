import { quoted } from "../hba/bytes";
import { LineError } from "../hba/line-error";
import type { AuthOption, ConnectionType, Method } from "../hba/model";
import { POSITIONAL_PROPS, factoryName, optionNamesOf } from "../hba/options/option-props";
import { FLAG_OPTIONS } from "../hba/options/parse-options";
import { isRadiusList, joinRadiusList } from "../hba/options/radius";
import { isSecretOption } from "../hba/options/secrets";
import { optionNamed } from "../hba/options/table";
import { checkText } from "../hba/write/values";
import { has, versionName, whyLacking, whyOutside } from "../hba/versions";
import type { CertificateOptions, GssOptions, Krb5Options, LdapOptions, MapOptions } from "./auth-options";
import type { OauthOptions, PamOptions, RadiusOptions, SspiOptions } from "./auth-options";
import { guardOf } from "./private/copies";
import { Immutable, copyOf } from "./private/copy";
import { isLate, isListToken, refuseLate } from "./private/tokens";
import type { DeclareContext } from "./private/member";
import { checkKeys, shown } from "./private/refusal";

type Tcp = Exclude<ConnectionType, "local">;
type NoCertificate = { readonly [Key in keyof CertificateOptions]?: undefined };

/** Asking for a certificate narrows a method to `hostssl`. */
interface Factory<Types extends ConnectionType, Options = unknown> {
  (options: Options & NoCertificate): Auth<Types>;
  (options: Options & CertificateOptions): Auth<"hostssl">;
}
type Optional<Types extends ConnectionType, Options = unknown> = (() => Auth<Types>) & Factory<Types, Options>;

/**
 * How a rule authenticates its clients. `Types` are the connection types that the server takes it on, so
 * `Auth.peer()` on a HostRule doesn't compile. A bare `Auth` leaves that to synth.
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export class Auth<Types extends ConnectionType = any> extends Immutable {
  /** Lets the client in as any user that it names, with no proof at all. */
  static readonly trust: Optional<ConnectionType> = Auth.factory("trust");
  /** A password, which never crosses the network. From 10. */
  static readonly scramSha256: Optional<ConnectionType> = Auth.factory("scram-sha-256");
  /** A password, by MD5 or by SCRAM, whichever is stored for the user. Deprecated from 18. */
  static readonly md5: Optional<ConnectionType> = Auth.factory("md5");
  /** A password, sent as it is. */
  static readonly password: Optional<ConnectionType> = Auth.factory("password");
  /** The client's system user, from the kernel. From 9.1; before that, `ident` on a LocalRule. */
  static readonly peer: (options?: MapOptions) => Auth<"local"> = Auth.factory("peer");
  /** The client's system user, from its ident server. On a LocalRule it means `peer`. */
  static readonly ident: Optional<ConnectionType, MapOptions> = Auth.factory("ident");
  /** A client certificate with the user's name in it. From 8.4. */
  static readonly cert: (options?: MapOptions & CertificateOptions) => Auth<"hostssl"> = Auth.factory("cert");
  /** Kerberos through GSSAPI. From 8.3. */
  static readonly gss: Optional<Tcp, GssOptions> = Auth.factory("gss");
  /** Windows single sign-on. From 8.3. */
  static readonly sspi: Optional<ConnectionType, SspiOptions> = Auth.factory("sspi");
  /** A password, sent as it is and checked by an LDAP server. */
  static readonly ldap: Factory<ConnectionType, LdapOptions> = Auth.factory("ldap");
  /** A password, sent as it is and checked by a RADIUS server. 9.0 to 18. */
  static readonly radius: Factory<ConnectionType, RadiusOptions> = Auth.factory("radius");
  /** A password, sent as it is and checked by PAM. */
  static readonly pam: Optional<ConnectionType, PamOptions> = Auth.factory("pam");
  /** A password, sent as it is and checked by OpenBSD's own authentication. From 9.6. */
  static readonly bsd: Optional<ConnectionType> = Auth.factory("bsd");
  /** An OAuth 2.0 bearer token. From 18. */
  static readonly oauth: Factory<ConnectionType, OauthOptions> = Auth.factory("oauth");
  /** A password, by crypt(). To 8.3. */
  static readonly crypt: () => Auth<ConnectionType> = Auth.factory("crypt");
  /** Native Kerberos 5. To 9.3. */
  static readonly krb5: Optional<Tcp, Krb5Options> = Auth.factory("krb5");

  /** Never set. It makes an Auth for more types fit where one for fewer is wanted. */
  declare protected readonly takes?: (type: Types) => void;
  // Truly private, so that logging an Auth shows no secret.
  readonly #options: unknown;

  private constructor(
    private readonly method: Method,
    options: unknown,
  ) {
    super();
    this.#options = copyOf(options);
  }

  private static factory(method: Method): (options?: unknown) => Auth {
    return (options) => new Auth(method, options);
  }

  /** @internal The parser judges the rest: which version has what, and which options go together. */
  declare(context: DeclareContext): { method: Method; options: AuthOption[] } {
    return { method: this.method, options: toOptions(this.method, this.#options, context) };
  }
}

/** @internal */
export const isAuth = guardOf(Auth, "Auth");

function toOptions(method: Method, options: unknown, context: DeclareContext): AuthOption[] {
  if (options === undefined && !has(context.version, "positional option")) return [];
  const given = options === undefined ? {} : options;
  const names = optionNamesOf(method);
  refuseLate(given, `the argument of Auth.${factoryName(method)}()`);
  checkKeys(
    given,
    [...Object.keys(names), ...(method === "oauth" ? ["validatorOptions"] : [])],
    `Auth.${factoryName(method)}()`,
  );
  const props = given as Readonly<Record<string, unknown>>;
  const used = Object.keys(names).filter((prop) => props[prop] !== undefined);
  const { version } = context;
  if (!has(version, "positional option") || whyLacking(version, method)) {
    refuseLate(props.validatorOptions, "validatorOptions");
    const custom = Object.entries(props.validatorOptions ?? {}).map(([name, value]) => {
      refuseLate(name, "a name in validatorOptions");
      if (!/^[\w-]+$/.test(name))
        throw new LineError(`${quoted(name)} is not a name for a validator option`, "use letters, digits, _ and -");
      return toOption(name, `validator.${name}`, value, context);
    });
    return [...used.map((prop) => toOption(prop, names[prop], props[prop], context)), ...custom];
  }
  const positional = POSITIONAL_PROPS[method];
  const surplus = used.find((prop) => prop !== positional);
  if (surplus) {
    const fix = positional ? `give only ${positional}` : "remove it";
    throw new LineError(
      `the option ${surplus} needs PostgreSQL 8.4 or later, and this is ${versionName(version)}`,
      fix,
    );
  }
  if (positional && used.length > 0) return [toOption(positional, "", props[positional], context)];
  if (method === "ldap") throw new LineError("ldap needs a url", 'give url: "ldap://server/basedn;prefix;suffix"');
  return method === "ident" ? [{ name: "", value: "sameuser" }] : [];
}

function toOption(prop: string, name: string, value: unknown, context: DeclareContext): AuthOption {
  const { version, late } = context;
  const isList = isRadiusList(name);
  const isWholeToken = isListToken(value) || (!Array.isArray(value) && isLate(value));
  if (isList && !isWholeToken && !(Array.isArray(value) && value.length > 0))
    throw new LineError(`${prop} is not a list with something in it`, "give one or more, in [ ]");
  const listsLacking = isList && whyOutside(version, optionNamed(name)?.versions);
  if (listsLacking && !whyLacking(version, "radius")) {
    if (isWholeToken || (value as unknown[]).length > 1)
      throw new LineError(`several RADIUS ${prop} ${listsLacking}`, "give one");
    return toOption(prop, name.slice(0, -1), (value as unknown[])[0], context);
  }
  if (!isList && (isListToken(value) || isListToken([value])))
    throw new LineError(`a list token can't stand for ${prop}`, "give one value");
  if (isLate(value))
    return { name, value: late.placeholder(prop, value, isList ? "list" : "text", isSecretOption(name)), late: true };

  const wanted = FLAG_OPTIONS.has(name) ? "boolean" : /^ports?$/.test(prop) ? "number" : "string";
  const texts = (isList ? (value as unknown[]) : [value]).map((each) => {
    if (typeof each !== wanted) throw new LineError(`${prop} is not a ${wanted}`, `give a ${wanted}`);
    const text = String(wanted === "boolean" ? Number(each) : each);
    checkText(text, isSecretOption(name) ? prop : `the ${prop} ${quoted(text)}`, version);
    return text;
  });
  if (name === "clientcert" && !has(version, "clientcert by name")) {
    if (value === "verify-ca") return { name, value: "1" };
    throw new LineError(`clientCert ${shown(value)} ${whyLacking(version, "clientcert by name")}`, 'use "verify-ca"');
  }
  return { name, value: isList ? joinRadiusList(texts) : texts[0] };
}
