import { setTimeout as sleep } from "node:timers/promises";
import { refused } from "../errors";
import { Log } from "../events";
import { askText, literal, type Admin } from "../postgres/admin";
import { onMember } from "./cluster";
import type { Member } from "./member";

const SESSION_NAME = literal("pg-hba deploy");
const WAIT_SECONDS = 120;

// The server should soon notice a deploy whose machine has died, and never end one that only waits.
const ANNOUNCE = `select count(set_config(name, value, false)) from pg_settings join (values
  ('application_name', ${SESSION_NAME}), ('idle_session_timeout', '0'),
  ('tcp_keepalives_idle', '10'), ('tcp_keepalives_interval', '5'), ('tcp_keepalives_count', '3')
) wanted (name, value) using (name)`;

const OTHER_DEPLOYS = `select coalesce(string_agg(pid::text, ', '), '')
  from pg_stat_activity join pg_roles on pg_roles.oid = usesysid
  where application_name = ${SESSION_NAME} and rolsuper and pid <> pg_backend_pid()`;

/**
 * The lock is a named superuser session on each member, so it ends with its process and outlasts a failover.
 * An advisory lock would hold in one database only, and any user could take it.
 */
export async function withLock<Result>(
  members: readonly Member[],
  log: Log,
  action: () => Promise<Result>,
): Promise<Result> {
  const sessions = new Map(members.map((member) => [member, member.newAdmin()]));
  const release = (): void => sessions.forEach((session) => session.disconnect());
  const deadline = Date.now() + WAIT_SECONDS * 1000;
  try {
    for (let tries = 0; ; tries++) {
      const holder = await announce(sessions);
      if (holder === undefined) return await action();
      release();
      if (Date.now() > deadline) {
        throw refused(`another deploy is still running after ${WAIT_SECONDS} s (${holder}). Wait for it, or end it.`);
      }
      if (tries === 0) log.info("waiting for another deploy");
      // Two that began together see each other, so they must not come back together.
      await sleep(200 + Math.random() * 800);
    }
  } finally {
    release();
  }
}

/** Gives the other deploy, where there is one. */
async function announce(sessions: ReadonlyMap<Member, Admin>): Promise<string | undefined> {
  for (const [member, session] of sessions) {
    const pids = await onMember(member, async () => {
      await askText(session, ANNOUNCE);
      return askText(session, OTHER_DEPLOYS);
    });
    if (pids) return `session ${pids} on ${member.label}`;
  }
  return undefined;
}
