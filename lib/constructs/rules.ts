import type { NamedItem } from "../manifest/plan";
import { LineError } from "../hba/line-error";
import { CONNECTION_TYPES, type ConnectionType, type Item, type RuleSpec } from "../hba/model";
import { pgBouncerHas } from "../hba/pgbouncer/dialects";
import { ruleCells, type Cells } from "../hba/write/render";
import { spellItem, spellItemForPgBouncer } from "../hba/write/spelling";
import { has } from "../hba/versions";
import { Address, toAddresses } from "./address";
import { isAuth, type Auth } from "./auth";
import type { Construct } from "./private/framework";
import { declareLines, type RuleProps } from "./line-props";
import { Member, type Declaration, type DeclareContext } from "./private/member";
import { Database, User, isNamed, listOf, nonEmptyList, toItem } from "./names";
import { copyOf } from "./private/copy";
import { refuseLate } from "./private/tokens";
import type { OneOrMore, RuleInput } from "./prop-types";
import { checkKeys, shown } from "./private/refusal";

interface AdmittingProps<Type extends ConnectionType> extends RuleProps {
  readonly databases: readonly (string | Database)[];
  readonly users: readonly (string | User)[];
  readonly auth: Auth<Type>;
}

interface TcpProps<Type extends ConnectionType> extends AdmittingProps<Type> {
  /** Each gets a line of its own. It may be a list token. */
  readonly addresses: readonly (string | Address)[];
}

export type LocalRuleProps = AdmittingProps<"local">;
export type HostRuleProps = TcpProps<"host">;
export type HostSslRuleProps = TcpProps<"hostssl">;
export type HostNoSslRuleProps = TcpProps<"hostnossl">;
export type HostGssEncRuleProps = TcpProps<"hostgssenc">;
export type HostNoGssEncRuleProps = TcpProps<"hostnogssenc">;

export interface RejectRuleProps extends RuleProps {
  /** `any` is the local socket and TCP. @default "host", which is all of TCP */
  readonly type?: ConnectionType | "any";
  /** @default all databases and, from 9.0 or PgBouncer 1.23, physical replication, which `all` alone would leave open */
  readonly databases?: readonly (string | Database)[];
  /** @default all */
  readonly users?: readonly (string | User)[];
  /** Not for `local` or `any`. @default all */
  readonly addresses?: readonly (string | Address)[];
}

/** Any rule's props, before they are checked. */
type Props = OneOrMore<RejectRuleProps> & { readonly auth?: unknown };

const RULE_KEYS = ["databases", "users", "comment", "priority", "acknowledge", "expires"];
const LOCAL_KEYS = [...RULE_KEYS, "auth"];
const TCP_KEYS = [...LOCAL_KEYS, "addresses"];

function declareRule(
  path: string,
  types: readonly ConnectionType[],
  props: Props,
  { method, options }: Pick<RuleSpec, "method" | "options">,
  context: DeclareContext,
): Declaration {
  const databases = nonEmptyList(props.databases, "databases").map((each) =>
    toItem(each, "databases", "database", context),
  );
  const users = nonEmptyList(props.users, "users").map((each) => toItem(each, "users", "user", context));
  const spell = context.pgBouncer ? spellItemForPgBouncer : spellItem;
  const lines: Cells[] = [];
  for (const type of types) {
    for (const address of type === "local" ? [undefined] : toAddresses(props.addresses, "addresses", context))
      lines.push(...ruleCells({ type, databases, users, address, method, options }, context.version, spell));
  }
  // The items that have or may get a comma, and whose spelling says that it is meant.
  const named = (side: NamedItem["side"], items: readonly Item[], given: unknown): NamedItem[] =>
    items
      .filter(({ value, late }, index) => (late || value.includes(",")) && isNamed(listOf(given)[index]))
      .map(({ value }) => ({ path, side, name: value }));
  const meant = [...named("database", databases, props.databases), ...named("user", users, props.users)];
  return declareLines(path, props, lines, meant);
}

abstract class AdmittingRule extends Member {
  private readonly props: Props;

  protected constructor(
    scope: Construct,
    id: string,
    private readonly type: ConnectionType,
    props: object,
  ) {
    super(scope, id);
    this.props = copyOf(props);
  }

  /** @internal */
  declare(context: DeclareContext): Declaration {
    const { type, props } = this;
    checkKeys(props, type === "local" ? LOCAL_KEYS : TCP_KEYS, `a ${type} rule`);
    const { auth } = props;
    if (isAuth(auth)) return declareRule(this.origin.path, [type], props, auth.declare(context), context);
    const fault = auth === undefined ? "missing" : `${shown(auth)}, not an Auth`;
    throw new LineError(`auth is ${fault}`, "give one, such as Auth.scramSha256()");
  }
}

/** Connections over the Unix-domain socket. */
export class LocalRule extends AdmittingRule {
  constructor(scope: Construct, id: string, props: RuleInput<LocalRuleProps, "local">) {
    super(scope, id, "local", props);
  }
}

/** TCP connections, encrypted or not. */
export class HostRule extends AdmittingRule {
  constructor(scope: Construct, id: string, props: RuleInput<HostRuleProps, "host">) {
    super(scope, id, "host", props);
  }
}

/** TCP connections that use SSL. */
export class HostSslRule extends AdmittingRule {
  constructor(scope: Construct, id: string, props: RuleInput<HostSslRuleProps, "hostssl">) {
    super(scope, id, "hostssl", props);
  }
}

/** TCP connections that don't use SSL. */
export class HostNoSslRule extends AdmittingRule {
  constructor(scope: Construct, id: string, props: RuleInput<HostNoSslRuleProps, "hostnossl">) {
    super(scope, id, "hostnossl", props);
  }
}

/** TCP connections that use GSSAPI encryption. From 12. */
export class HostGssEncRule extends AdmittingRule {
  constructor(scope: Construct, id: string, props: RuleInput<HostGssEncRuleProps, "hostgssenc">) {
    super(scope, id, "hostgssenc", props);
  }
}

/** TCP connections that don't use GSSAPI encryption. From 12. */
export class HostNoGssEncRule extends AdmittingRule {
  constructor(scope: Construct, id: string, props: RuleInput<HostNoGssEncRuleProps, "hostnogssenc">) {
    super(scope, id, "hostnogssenc", props);
  }
}

/** Turns connections away, whatever the rules after it say. */
export class RejectRule extends Member {
  private readonly props: Props;

  constructor(scope: Construct, id: string, props: OneOrMore<RejectRuleProps> = {}) {
    super(scope, id);
    this.props = copyOf(props);
  }

  /** @internal */
  declare(context: DeclareContext): Declaration {
    checkKeys(this.props, [...RULE_KEYS, "type", "addresses"], "RejectRule");
    const { version, pgBouncer } = context;
    const hasReplication = pgBouncer ? pgBouncerHas(pgBouncer, "replication") : has(version, "replication");
    const everything = hasReplication ? [Database.ALL, Database.REPLICATION] : [Database.ALL];
    const { type = "host", databases = everything, users = [User.ALL], addresses = [Address.ALL] } = this.props;
    refuseLate(type, "the type");
    if (type !== "any" && !CONNECTION_TYPES.includes(type))
      throw new LineError(`${shown(type)} is not a type`, `use ${CONNECTION_TYPES.join(", ")}, or any`);
    if (type === "any" && this.props.addresses !== undefined)
      throw new LineError(
        'type "any" includes the local socket, which has no address',
        "remove addresses, or the type",
      );
    if (type === "local" && this.props.addresses)
      throw new LineError("a local connection has no address", "remove addresses");
    const props = { ...this.props, databases, users, addresses };
    const types = type === "any" ? (["local", "host"] as const) : [type];
    return declareRule(this.origin.path, types, props, { method: "reject", options: [] }, context);
  }
}
