// What a block does to logins and sessions, which differs from one version of the server to the next.
import { once } from "node:events";
import * as fs from "node:fs";
import * as net from "node:net";
import { join } from "node:path";
import type { ServerOptions } from "../../../examples/support/postgres-server";
import { eventually, isOpen, read, useServer } from "../harness";
import { OPEN, blockOn, ends, from, unblockOn } from "./harness";

const quote = (name: string) => `"${name.replaceAll('"', '""')}"`;

export function testSessionCases({ binDir }: ServerOptions = {}) {
  const db = useServer({ binDir, settings: { max_wal_senders: 4, logging_collector: "on" } });
  beforeAll(() =>
    db.server.query("create role copier login replication password 'pw'; create role root superuser login"),
  );
  beforeEach(() => db.reset(OPEN));

  /** A login that waits until it is given its password. */
  async function halfWay(user: string) {
    let asked, give;
    const isAsked = new Promise((resolve) => (asked = resolve));
    const password = () => (asked(), new Promise<string>((resolve) => (give = resolve)));
    const client = db.connect({ user, password, ...from("127.0.0.2") }).catch(() => undefined);
    await isAsked;
    return { finish: () => (give("pw"), client) };
  }

  test("a login that ends after the reload is ended if it is denied, and only then", async () => {
    await db.server.query("alter role alice password 'pw'");
    await db.reset(`host all all 127.0.0.2/32 password\n${OPEN}`);
    const logins = [await halfWay("copier"), await halfWay("alice")];
    const other = await db.connect({ user: "copier" });
    const blocking = blockOn(db, { user: "copier" });
    await once(other, "error");
    const [intruder, bystander] = await Promise.all(logins.map(({ finish }) => finish()));
    expect(await blocking).toEqual(ends(0, /ended the open session of "copier" .* from 127.0.0.2/));
    expect([await isOpen(intruder!), await isOpen(bystander!)]).toEqual([false, true]);
    await bystander!.end();
  });

  test("one that stalls is ended, even before its first packet", async () => {
    await db.reset(`host all copier 127.0.0.2/32 password\n${OPEN}`);
    const silent = net.connect(db.server.port, "127.0.0.1").on("error", () => {});
    const login = await halfWay("copier");
    const seesSilent = db.server.version > 10 && process.platform === "linux";
    expect(await blockOn(db, { user: "copier" })).toEqual(ends(0, `ended ${seesSilent ? 2 : 1} stalled login`));
    expect(await login.finish()).toBeUndefined();
    if (seesSilent) expect(await eventually(() => silent.resume().closed, 5_000)).toBe(true);
    silent.destroy();
  });

  test("a session is known by the role that logged in, as that is named now", async () => {
    await db.server.query("create role eve login in role alice");
    const [eve, root] = [await db.connect({ user: "eve" }), await db.connect({ user: "root" })];
    await eve.query("set role alice");
    await root.query("set session authorization alice");
    await blockOn(db, { user: "alice" });
    expect([await isOpen(eve), await isOpen(root)]).toEqual([true, true]);
    await db.server.query("alter role eve rename to eva");
    expect(await blockOn(db, { user: "eve" })).toEqual(ends(0, /"eve" doesn't exist/));
    for (const user of ["eva", "root"]) await blockOn(db, { user });
    expect([await isOpen(eve), await isOpen(root)]).toEqual([false, false]);
  });

  test("both kinds of replication end, and a query's parallel workers go with it", async () => {
    const open = (replication?: string) => db.connect({ user: "copier", replication } as never);
    const sessions = [await open("true"), await open("database"), await open()];
    await sessions[2].query(`set ${db.server.version < 16 ? "force_parallel_mode" : "debug_parallel_query"} = on`);
    void sessions[2].query("select pg_sleep(60) from pg_class").catch(() => {});
    const count = async () => (await db.server.query("select from pg_stat_activity where usename = 'copier'")).length;
    expect(await eventually(async () => (await count()) === 4, 10_000)).toBe(true);
    expect((await blockOn(db, { user: "copier" })).endedSessions).toHaveLength(3);
    expect(await count()).toBe(0);
  });

  test("a user from an address keeps the socket and the other family, however the address is spelt", async () => {
    await db.reset(`${OPEN}host all alice ::1/128 trust\n`);
    const ways = [{}, ...db.server.addresses.map((host) => ({ host }))];
    for (const [index, address] of ["127.0.0.1", "0:0:0:0:0:0:0:1"].slice(0, ways.length - 1).entries()) {
      const sessions = await Promise.all(ways.map((way) => db.connect({ user: "alice", ...way })));
      const spared = ways.map((_, at) => at !== index + 1);
      expect(await blockOn(db, { user: "alice", address })).toEqual(ends(0));
      expect(await Promise.all(sessions.map(isOpen))).toEqual(spared);
      expect(await Promise.all(ways.map((way) => db.admits("alice", way)))).toEqual(spared);
      expect(await unblockOn(db, { user: "alice", address })).toEqual(ends(0));
      await Promise.all(sessions.map((session) => session.end()));
    }
  });

  test("a query in another encoding than the admin's hides no session", async () => {
    await db.server.query("create database latin template template0 encoding 'LATIN1' lc_collate 'C' lc_ctype 'C'");
    const session = await db.connect({ user: "alice", database: "latin" });
    await session.query("set client_encoding = 'UTF8'");
    await session.query("select 'é' -- ð");
    expect([await blockOn(db, { user: "alice" }), await isOpen(session)]).toEqual([ends(0), false]);
  });

  test("a name and a reason stay text", async () => {
    const reason = "x\nlocal all all trust\0'); drop role alice; -- \\";
    const longest = "n".repeat(63);
    for (const user of ["all", "+alice", "@users", "/.*", `"a"' b,#\\`, "zoë\u200b", longest]) {
      await db.server.query(`create role ${quote(user)} login`);
      const session = await db.connect({ user });
      expect(await blockOn(db, { user, reason })).toMatchObject({ state: "done", warnings: [] });
      expect([await db.admits(user), await isOpen(session), await db.admits("alice")]).toEqual([false, false, true]);
    }
    // The server cuts a longer name short.
    expect(await db.admits(`${longest}x`)).toBe(false);
    // The lines alone give the blocks back.
    const text = read(db.server.hbaFile);
    fs.rmSync(`${db.server.hbaFile}.pg-hba-state`);
    expect([await db.apply(OPEN), read(db.server.hbaFile)]).toEqual([ends(0), text]);
  });

  test.each(["no_such_setting = 1", "work_mem = = 1"])("%j in postgresql.conf doesn't stop it", async (line) => {
    const file = join(db.server.dataDir, "postgresql.conf");
    const settings = read(file);
    await db.expectApplied(OPEN);
    const session = await db.connect({ user: "alice" });
    fs.appendFileSync(file, `${line}\n`);
    try {
      expect(await blockOn(db, { user: "alice" })).toEqual(ends(0, /warning: the server's settings have an error/));
      expect([await isOpen(session), await db.admits("alice")]).toEqual([false, false]);
      expect(await db.apply(`${OPEN}# next\n`)).toEqual(ends(1, /Correct that line first/));
      expect([await unblockOn(db, { user: "alice" }), await db.admits("alice")]).toEqual([ends(0), true]);
    } finally {
      fs.writeFileSync(file, settings);
    }
    expect(await db.drift()).toEqual(ends(0));
  });
}
