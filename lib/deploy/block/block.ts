import { quoted } from "../../hba/bytes";
import { has } from "../../hba/versions";
import { FailedAfterWrite, couldNotRun, refused } from "../errors";
import { summarize, type DeployListener, type Log } from "../events";
import { reportAccess } from "../shared/access";
import { serverFacts } from "../shared/admin-access";
import { isSameScope, type StoredBlock } from "../shared/block-lines";
import { describeBlock, describeScope } from "../shared/block-wording";
import { endSessions } from "../shared/end-sessions";
import type { ParsedFiles } from "../shared/parsed-files";
import { missedMembers, type Edit, type Present, type PresentServer, type Rewritten } from "../shared/rewrite";
import { rewrite } from "../targets";
import type { Block, BlockScope, ServerTargetSpec } from "../types";
import { deniedBy, documentOf } from "./meaning";
import { blockWarnings } from "./warnings";

interface Request {
  readonly target: ServerTargetSpec;
  readonly overwritesMembers?: boolean;
  readonly dryRun?: boolean;
  readonly onEvent?: DeployListener;
}

/** Logs an outcome once the block is confirmed. An error after that says what is still to be done. */
export async function placeBlock(wanted: Block, request: Request & { readonly keepSessions?: boolean }): Promise<void> {
  const { dryRun, keepSessions } = request;
  let block: StoredBlock = wanted;
  const edit = async ({ blocks, rules, servers }: Present, log: Log): Promise<Edit> => {
    const asPattern = wanted.user?.startsWith("/") && has(servers[0].link.server.version, "regex");
    block = blocks.find((one) => isSameScope(one, wanted)) ?? { ...wanted, ...(asPattern && { asPattern }) };
    const warnings: string[] = [];
    for (const server of servers) {
      refuseBlockedAdmin(block, server);
      warnings.push(...blockWarnings(block, server, (await server.parse(rules)).hba));
    }
    log.warn([...new Set(warnings)]);
    return { block };
  };
  await rewrite({ ...request, edit }, async (rewritten, log) => {
    const [what, where] = [describeBlock(block), onMembers(rewritten)];
    if (!rewritten.changed) log.outcome("unchanged", `${what} is already in force${where}`);
    else if (dryRun) log.outcome("dry run", `would block ${describeScope(block)}${where}. Nothing was changed`);
    else log.outcome("done", `${what} is in force${where}`);
    const ruled = rewritten.servers.map(({ link }) => {
      const lines = documentOf(block, link.server.version);
      // A block names no group.
      return { link, rules: lines, only: lines, facts: {} };
    });
    if (keepSessions)
      log.add({ kind: "note", message: "the open sessions that it denies are left, and go on working" });
    const failures = missedMembers(rewritten, "the block is NOT known to be in force");
    try {
      if (!keepSessions) await endSessions(ruled, { log, dryRun, endsStalledLogins: true });
    } catch (error) {
      if (!(error instanceof FailedAfterWrite)) throw error;
      failures.push(error.message);
    }
    if (failures.length > 0) throw new FailedAfterWrite(failures.join("\n"));
  });
}

function refuseBlockedAdmin(block: StoredBlock, { link, facts: { admin } }: PresentServer): void {
  if (!deniedBy(block, link.server.version)(admin)) return;
  const from = admin.address === undefined ? "over the local socket" : `from ${admin.address}`;
  throw refused(
    `the block would lock out the admin, which connects as ${quoted(admin.user)} ${from}. ` +
      "Narrow it, by giving both a user and an address, or connect in a way that it doesn't cover.",
  );
}

/** `onNoSuchBlock` hears of a server that doesn't have it, just before the error that lists those it has. */
export async function liftBlock(
  scope: BlockScope,
  request: Request & { readonly hasSecretNames?: boolean; readonly onNoSuchBlock?: () => void },
): Promise<void> {
  const { dryRun, hasSecretNames } = request;
  let before: ParsedFiles | undefined;
  const edit = async ({ blocks, rules, servers }: Present): Promise<Edit> => {
    if (blocks.some((one) => isSameScope(one, scope))) {
      before = await servers[0].parse(rules);
      return { unblock: scope };
    }
    request.onNoSuchBlock?.();
    const others = blocks.map((one) => `\n  ${describeBlock(one)}`).join("");
    throw couldNotRun(`there is no block of ${describeScope(scope)}. ${others ? `It has:${others}` : "It has none."}`);
  };
  await rewrite({ ...request, edit }, (rewritten, log) => {
    const [{ files, facts }] = rewritten.servers;
    const withBlocks = (each: ParsedFiles): ParsedFiles => ({ ...each, hba: each.enforced });
    const access =
      before && reportAccess(withBlocks(before), withBlocks(files), serverFacts(facts), { log, hasSecretNames });
    const what = `the block of ${describeScope(scope)}`;
    const effect = onMembers(rewritten) + (access ? `, with ${summarize(access)}` : "");
    if (dryRun) log.outcome("dry run", `would lift ${what}${effect}. Nothing was changed`);
    else log.outcome("done", `${what} is lifted${effect}`);
    const failures = missedMembers(rewritten, "the block may still be in force");
    if (failures.length > 0) throw new FailedAfterWrite(failures.join("\n"));
  });
}

function onMembers({ servers }: Rewritten): string {
  const labels = servers.flatMap(({ link }) => link.label ?? []);
  return labels.length > 0 ? ` on ${labels.join(", ")}` : "";
}
