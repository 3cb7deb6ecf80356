import { LOCK_OUT, NEW, useServer, useSshd } from "../deploy/harness";
import { expectNextApplyWorks, expectSettled, useInstaller } from "../deploy/installer-process";
import { describeWith, find } from "../support/programs";

const installed = ["sh", "bash --posix", "busybox sh", "mksh"].flatMap((command) => {
  const [name, ...args] = command.split(" ");
  const program = find([name]);
  return program ? [[command, [program, ...args].join(" ")]] : [];
});

describeWith(["sshd", "psql"], "on a database machine", () => {
  const db = useServer();
  const start = useInstaller();

  describe.each(installed)("whose sh is %s", (_, shell) => {
    const sshd = useSshd(`ForceCommand exec ${shell}`);

    test("a deploy, a rollback and the undo of a dead installer all work", async () => {
      const target = db.ssh(sshd);
      await start({ target, hba: LOCK_OUT, at: "rolling back" }).ended;
      await expectSettled(db);
      await db.expectHarmless(LOCK_OUT, { target, ident: "a b c\n" });
      const hba = `${NEW}# é ' \\c %s\n`;
      await db.expectApplied(hba, { target });
      await db.server.reload();
      expect(await db.expectApplied(hba, { target })).toContain("unchanged");
      await expectNextApplyWorks(db, target);
    });
  });
});
