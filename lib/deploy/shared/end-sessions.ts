import { setTimeout as sleep } from "node:timers/promises";
import type { Facts } from "../../analysis/types";
import { plural } from "../../analysis/wording/findings";
import { catalogFacts } from "../../catalog/lookup";
import { InputError } from "../../hba/errors";
import { DeployError, FailedAfterWrite, couldNotRun } from "../errors";
import type { Log } from "../events";
import { readCatalog } from "../postgres/catalog";
import { loginsUnderWay, terminateLogins } from "../postgres/logins-under-way";
import { groupSessions, otherBackends, terminate, type Backend } from "../postgres/sessions";
import type { Session } from "../types";
import type { AdminLink } from "./admin-access";
import { describeSession } from "./cut-off";
import { findDeniedSessions, type SessionRules } from "./denied-sessions";

const END_TIMEOUT_MS = 5_000;
/** How long a login from before the reload gets to finish, and so to show who it is. */
const LOGIN_PATIENCE_MS = 2_000;

/** A server, or a member of a cluster, with the rules that are confirmed there. */
export interface RuledServer extends SessionRules {
  readonly link: AdminLink & { readonly label?: string };
  /** All that the rules need to know of the roles. Default: the server's catalog, which can take a while to read. */
  readonly facts?: Facts;
}

export interface EndedSessions {
  /** They were seen to be gone. In a dry run, those that would be ended. */
  readonly ended: readonly Session[];
  /** They were left. */
  readonly doubtful: readonly Session[];
}

/** The rules are in force, but a session that they deny may still be open. */
export class SessionsRemain extends FailedAfterWrite {}

interface Options {
  readonly log: Log;
  readonly dryRun?: boolean;
  /** Ends a login that stalls, whoever's it is. Otherwise it is in doubt, and so named and left. */
  readonly endsStalledLogins?: boolean;
}

/** The pids of logins from before the reload that didn't finish in time. */
interface Stalled {
  readonly ended: readonly number[];
  readonly left: readonly number[];
}

interface Sweep {
  readonly ended: readonly Backend[];
  readonly doubtful: readonly Backend[];
  readonly remaining: readonly Backend[];
}

/**
 * Ends the sessions that the rules surely deny, replication included, and logs those and the ones in doubt.
 * A server that fails doesn't stop the rest, and `SessionsRemain` then names it.
 */
export async function endSessions(servers: readonly RuledServer[], options: Options): Promise<EndedSessions> {
  const { log, dryRun, endsStalledLogins } = options;
  log.step("looking for sessions to end");
  const sweeps = await Promise.all(servers.map((server) => clear(server, options).catch(asFailure)));
  const [ended, doubtful, failures]: [Session[], Session[], string[]] = [[], [], []];
  sweeps.forEach((result, index) => {
    const { label } = servers[index].link;
    const where = label === undefined ? "" : `on ${label}, `;
    if (result instanceof Error) return void failures.push(where + result.message);
    for (const session of groupSessions(result.ended)) {
      ended.push(session);
      const message = `${where}${dryRun ? "would end" : "ended"} ${describe(session)}`;
      log.add({ kind: "sessions", message, connection: session.connection, count: session.count });
    }
    for (const session of groupSessions(result.doubtful)) {
      doubtful.push(session);
      log.warn(`${where}${dryRun ? "would leave" : "left"} ${describe(session)}: ${whyInDoubt(session)}.`);
    }
    for (const backend of result.remaining) {
      const name = `${describeSession(backend)} (pid ${parseInt(backend.id)})`;
      failures.push(`${where}${name} is still there after ${END_TIMEOUT_MS / 1000} s`);
    }
    const { stalled } = result;
    if (stalled.ended.length > 0) log.info(`${where}ended ${describeStalled(stalled.ended)}`);
    if (stalled.left.length === 0) return;
    if (endsStalledLogins) failures.push(`${where}${describeStalled(stalled.left)} could not be ended`);
    else log.warn(`${where}left ${describeStalled(stalled.left)}. See pg-hba status for who gets in by it.`);
  });
  if (failures.length === 0) return { ended, doubtful };
  if (dryRun) throw couldNotRun(`it is unknown which sessions would be ended:\n  ${failures.join("\n  ")}`);
  throw new SessionsRemain(
    `the rules are in force, but sessions that they deny may still be open:\n  ${failures.join("\n  ")}\n` +
      "Run this again, or end them on the server.",
  );
}

async function clear(server: RuledServer, options: Options): Promise<Sweep & { readonly stalled: Stalled }> {
  const { link } = server;
  // These are asked for first, so that one that finishes meanwhile is among the sessions.
  const logins = options.dryRun ? [] : await loginsUnderWay(link.admin, link.server);
  const first = await sweep(server, options.dryRun);
  if (logins.length === 0) return { ...first, stalled: { ended: [], left: [] } };
  const late = await outlast(link, logins, LOGIN_PATIENCE_MS);
  const left = options.endsStalledLogins ? await outlast(link, late, END_TIMEOUT_MS, endLogins) : late;
  const second = await sweep(server);
  const stalled = { ended: late.filter((pid) => !left.includes(pid)), left };
  return { ...second, ended: [...first.ended, ...second.ended], stalled };
}

/** Each look confirms what the last one ended. */
async function sweep({ link, facts: given, ...rules }: RuledServer, dryRun?: boolean): Promise<Sweep> {
  const { admin, server } = link;
  const facts = given ?? catalogFacts(await readCatalog(admin, server.version));
  const told = new Map<string, Backend>();
  const deadline = Date.now() + END_TIMEOUT_MS;
  for (let pause = 5; ; pause = Math.min(pause * 2, 500)) {
    const isLast = told.size > 0 && Date.now() > deadline;
    const { denied, doubtful } = findDeniedSessions(await otherBackends(admin, server.version), rules, facts);
    if (dryRun) return { ended: denied, doubtful, remaining: [] };
    if (denied.length === 0 || isLast) {
      for (const { id } of denied) told.delete(id);
      return { ended: [...told.values()], doubtful, remaining: denied };
    }
    await terminate(admin, denied);
    for (const backend of denied) told.set(backend.id, backend);
    await sleep(pause);
  }
}

/** Gives those of the logins that are still under way after that time. */
async function outlast(
  link: AdminLink,
  logins: readonly number[],
  milliseconds: number,
  hurry?: typeof endLogins,
): Promise<readonly number[]> {
  const deadline = Date.now() + milliseconds;
  let left = logins;
  for (let pause = 5, isLast = false; left.length > 0 && !isLast; pause = Math.min(pause * 2, 200)) {
    isLast = Date.now() > deadline;
    await hurry?.(link, left);
    await sleep(pause);
    const now = await loginsUnderWay(link.admin, link.server);
    left = left.filter((pid) => now.includes(pid));
  }
  return left;
}

async function endLogins({ admin, host }: AdminLink, pids: readonly number[]): Promise<void> {
  await host?.terminateChildren(pids);
  await terminateLogins(admin, pids);
}

function describeStalled(pids: readonly number[]): string {
  return `${plural(pids.length, "stalled login")} that the old rules may still judge (pid ${pids.join(", ")})`;
}

function asFailure(error: unknown): Error {
  if (error instanceof DeployError || error instanceof InputError) return error;
  throw error;
}

function describe(session: Session): string {
  return describeSession(session) + (session.count > 1 ? `, and ${plural(session.count - 1, "other")} like it` : "");
}

function whyInDoubt({ isRoleDropped }: Session): string {
  return isRoleDropped
    ? "its role has been dropped, so it is unknown which lines name it. Block its address, or end it on the server"
    : "whether it is denied depends on its host name, the server's networks or a file that can't be read";
}
