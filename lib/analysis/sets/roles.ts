import { quoted } from "../../hba/bytes";
import { append } from "../../hba/collections";
import { InputError } from "../../hba/errors";
import { isObject, isListOf, isText } from "../../hba/json";
import type { Facts, Roles } from "../types";

/** Checks the `roles` prop or the `--roles` file. */
export function parseRoles(value: unknown, where: string): Roles {
  const fix = 'Give each group its direct members: { "admins": ["alice", "bob"] }.';
  if (!isObject(value)) {
    throw new InputError(`${where} is not an object of groups. ${fix}`);
  }
  for (const [group, members] of Object.entries(value)) {
    if (!isListOf(members, isText)) {
      throw new InputError(`${where}: the members of ${quoted(group)} are not a list of names. ${fix}`);
    }
  }
  return value as Roles;
}

function closure(start: string, edges: ReadonlyMap<string, readonly string[]>): Set<string> {
  const reached = new Set([start]);
  for (const role of reached) for (const next of edges.get(role) ?? []) reached.add(next);
  return reached;
}

/** Who belongs to what, as far as it is known. Membership is transitive, as in `is_member_of_role_nosuper` in acl.c. */
export class RoleGraph {
  private readonly members: ReadonlyMap<string, readonly string[]>;
  private readonly groups = new Map<string, string[]>();
  private readonly groupsCache = new Map<string, ReadonlySet<string>>();
  private readonly openCache = new Map<string, readonly string[]>();

  /** `isUsedAsGroup` tells whether some line says `+role`. */
  constructor(
    private readonly facts: Facts,
    private readonly isUsedAsGroup: (role: string) => boolean,
  ) {
    this.members = new Map(Object.entries(facts.roles ?? {}));
    for (const [group, members] of this.members) {
      for (const member of members) append(this.groups, member, group);
    }
  }

  declaredGroups(): Iterable<string> {
    return this.members.keys();
  }

  declaredRoles(): string[] {
    return [...this.members.keys(), ...this.groups.keys()];
  }

  /** The role itself, and every group that it surely belongs to. */
  groupsOf(role: string): ReadonlySet<string> {
    let groups = this.groupsCache.get(role);
    if (!groups) this.groupsCache.set(role, (groups = closure(role, this.groups)));
    return groups;
  }

  /** The role itself, and its sure members. */
  membersOf(role: string): ReadonlySet<string> {
    return closure(role, this.members);
  }

  /** The roles in `group`, itself included, through which it may have members that nobody declared. */
  openRolesIn(group: string): readonly string[] {
    let open = this.openCache.get(group);
    if (!open) this.openCache.set(group, (open = [...this.membersOf(group)].filter((role) => this.isOpen(role))));
    return open;
  }

  /** A declared member with no list of its own is taken for a person, unless the rules treat it as a group. */
  private isOpen(role: string): boolean {
    if (this.facts.rolesAreComplete || this.members.has(role)) return false;
    return !this.groups.has(role) || this.isUsedAsGroup(role);
  }
}
