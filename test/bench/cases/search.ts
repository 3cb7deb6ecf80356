import { type Bench, COMMAND, EMPTY_NODE, type Job } from "../harness";
import { SHAPES, shapedLines, twoWideLines, withFewChanges } from "../shapes";

function check(bench: Bench, name: string, lines: readonly string[]): Job {
  const args = [COMMAND, "check", bench.save(name, lines)];
  const planted = new RegExp(`^error shadowed: .*:${lines.length} `);
  return {
    args: () => args,
    isRight: ({ status, stdout }) => status === 1 && planted.test(stdout) && stdout.includes("1 error, 0 warnings"),
  };
}

export default function search(bench: Bench): void {
  const small = check(bench, "small", shapedLines(SHAPES.tenants, 20));
  bench.compare("check, 20 lines", small, EMPTY_NODE, "node -e 0", 4, 41);
  for (const [name, shape] of Object.entries(SHAPES)) {
    const lines = shapedLines(shape, 10_000);
    const medium = check(bench, "medium", lines);
    const large = check(bench, "large", shapedLines(shape, 100_000));
    bench.compare(`check, 10,000 lines, ${name}`, medium, EMPTY_NODE, "node -e 0", 11, 31);
    bench.compare(`check, 100,000 lines, ${name}`, large, medium, "10,000 lines", 12, 5);
    bench.memory(`check, 100,000 lines, ${name}, memory`, large, 1000);
    const args = [COMMAND, "diff", "medium", bench.save("changed", withFewChanges(lines)), "--fail-on", "granted"];
    const diff: Job = { args: () => args, isRight: ({ status }) => status === 1 };
    bench.compare(`diff, 10,000 lines, ${name}`, diff, medium, "check", 4.5, 9);
  }
  const wide = check(bench, "wide", twoWideLines(2000));
  bench.compare("check, two lines of 2,000 by 2,000", wide, EMPTY_NODE, "node -e 0", 15);
}
