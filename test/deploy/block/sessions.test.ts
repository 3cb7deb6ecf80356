import { sessionsQuery } from "../../../lib/deploy/postgres/sessions";
import { describeWith } from "../../support/programs";
import { usePooler } from "../../support/pgbouncer";
import { Fixture, useServer } from "../harness";
import { blockOn, ends } from "./harness";
import { testSessionCases } from "./session-cases";

describe("on the usual server", () => testSessionCases());

describe("a pooler's last statement", () => {
  const db = useServer();

  test("may be the auth_query that is the default from 1.24.1", async () => {
    const [pooler, admin] = [await db.connect(db.admin), await db.connect(db.admin)];
    await pooler.query(
      "SELECT rolname, CASE WHEN rolvaliduntil < now() THEN NULL ELSE rolpassword END FROM pg_authid WHERE rolname=$1 AND rolcanlogin",
      ["alice"],
    );
    const { rows } = await admin.query(`select (${sessionsQuery(15)}) as sessions`);
    await Promise.all([pooler.end(), admin.end()]);
    expect(rows[0].sessions).toContainEqual(expect.objectContaining({ isHandedOn: true }));
  });
});

describeWith(["pgbouncer", "openssl"], "behind a real PgBouncer", () => {
  const pooler = usePooler(["alice"]);

  test("a block of the pooler's address warns of it", async () => {
    const db = Object.assign(new Fixture(), { server: pooler.server });
    await pooler.load({ hba: "host all all 0.0.0.0/0 trust\n" });
    const client = await db.connect({ host: "127.0.0.1", port: pooler.port, user: "alice" });
    await client.query("select 1");
    await client.end();
    expect(await blockOn(db, { address: "127.0.0.1" })).toEqual(
      ends(0, /127.0.0.1 may be a pooler's, since its sessions are handed from client to client[^]*ended/),
    );
  });
});
