import fc from "fast-check";
import type { Connection } from "../../lib/analysis/types";

// Small files over a few names and networks, and a connection of every kind that they can tell apart.

export const ROLES = { team: ["a"] };

const list = (...items: string[]) => fc.uniqueArray(fc.constantFrom(...items), { minLength: 1, maxLength: 2 });

const randomLine = fc
  .tuple(
    fc.constantFrom("local", "host", "host", "hostssl", "hostnossl"),
    list("all", "a", "b", "sameuser", "replication"),
    list("all", "a", "b", "+team", "/^b"),
    fc.constantFrom("all", "10.0.0.0/8", "10.0.0.0/9", "10.128.0.0/9", "10.0.0.0/24"),
    fc.constantFrom("trust", "reject", "md5", "scram-sha-256"),
  )
  .map(
    ([type, databases, users, address, method]) =>
      `${type} ${databases} ${users} ${type === "local" ? "" : address} ${method}`,
  );

export const randomLines = fc.array(randomLine, { minLength: 1, maxLength: 7 });

const ADDRESSES = ["10.0.0.1", "10.1.0.1", "10.128.0.1", "192.0.2.1"];
const WAYS = [
  { transport: "local" } as const,
  ...(["plain", "ssl", "gssenc"] as const).flatMap((transport) => ADDRESSES.map((address) => ({ transport, address }))),
];

/** An undefined database is physical replication. */
export function connectionsOf(database: string | undefined, user: string): Connection[] {
  return WAYS.map((way) => ({ ...way, user, ...(database ? { database } : { replication: true }) }));
}

export const EVERY_CONNECTION = ["a", "b", "bb", "team", "z"].flatMap((user) =>
  [...new Set(["a", "b", "y", user, undefined])].flatMap((database) => connectionsOf(database, user)),
);
