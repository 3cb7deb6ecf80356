import { setTimeout as sleep } from "node:timers/promises";
import type { TargetSpec } from "../../lib/deploy/types";
import { LOCK_OUT, NEW, OLD, read, useServer, useSshd } from "../deploy/harness";
import { LAST_STEPS, STEPS, expectNextApplyWorks, expectSettled, useInstaller } from "../deploy/installer-process";
import { describeWith } from "../support/programs";

const db = useServer();
const start = useInstaller();
const ident = "a b c\n";

function killMatrix(target: () => TargetSpec) {
  describe.each([
    ["a good file", NEW],
    ["a file that locks the admin out", LOCK_OUT],
  ])("with %s", (_, hba) => {
    const steps = [...STEPS, ...LAST_STEPS[hba]];

    test("the steps are those that a whole run logs", async () => {
      const { output } = await start({ target: target(), hba, ident }).ended;
      expect(output).toMatch(new RegExp(steps.join("[^]*")));
    });

    test.each(steps)("killed at %j", async (at) => {
      await db.expectApplied(OLD);
      expect((await start({ target: target(), hba, ident, at }).ended).signal).toBe("SIGKILL");
      await expectSettled(db, [at === "done" ? NEW : OLD]);
      expect(read(db.server.identFile)).toBe(at === "done" ? ident : "# no maps\n");
      await expectNextApplyWorks(db, target());
    });

    test.each(steps.slice(STEPS.indexOf("writing")))("killed inside %j", async (at) => {
      const run = start({ target: target(), hba, ident });
      await run.logs(at);
      await sleep(2);
      // It may have finished by now, and its group with it.
      if (run.child.exitCode === null) run.child.kill("SIGKILL");
      await run.ended;
      await expectSettled(db, hba === NEW ? [OLD, NEW] : [OLD]);
      expect(read(db.server.identFile)).toBe(read(db.server.hbaFile) === NEW ? ident : "# no maps\n");
      await expectNextApplyWorks(db, target());
    });
  });
}

describe("locally", () => killMatrix(() => db.local()));

describeWith(["sshd", "psql"], "over SSH, as the server's user", () => {
  const sshd = useSshd();
  killMatrix(() => db.ssh(sshd, { runAs: db.server.systemUser }));
});
