import { type Bench, COMMAND, EMPTY_NODE, type Job } from "../harness";
import { DENSE_SHAPES, denseLines } from "../shapes";

const BROAD_LINE = "host all all 10.0.0.0/8 md5";
const ROUNDS = 5;

function check(bench: Bench, name: string, lines: readonly string[]): Job {
  const args = [COMMAND, "check", bench.save(name, lines)];
  const planted = new RegExp(`^error shadowed: ${name}:${lines.length} `, "m");
  return { args: () => args, isRight: ({ status, stdout }) => status === 1 && planted.test(stdout) };
}

export default function dense(bench: Bench): void {
  for (const [name, shape] of Object.entries(DENSE_SHAPES)) {
    const lines = denseLines(shape, 7000);
    const [short, long] = [check(bench, "short", denseLines(shape, 700)), check(bench, "long", lines)];
    bench.compare(`check, 7,000 lines, ${name}`, long, EMPTY_NODE, "node -e 0", shape.limit, 11);
    bench.compare(`check, 7,000 lines, ${name}, growth`, long, short, "700 lines", 12, ROUNDS);
    bench.memory(`check, 7,000 lines, ${name}, memory`, long, 500);
    if (!shape.isReviewed) continue;

    const widened = bench.save("widened", [BROAD_LINE, ...lines]);
    const diff: Job = {
      args: () => [COMMAND, "diff", "long", widened],
      isRight: ({ stdout }) => stdout.includes(`1 granted, ${lines.length - 1} weakened`),
    };
    const report: Job = {
      args: () => [COMMAND, "report", "long", "--format", "html"],
      isRight: ({ status, stdout }) => status === 0 && stdout.includes(`never apply: line ${lines.length}.`),
    };
    for (const [command, job] of Object.entries({ diff, report })) {
      bench.compare(`${command}, 7,000 lines, ${name}`, job, EMPTY_NODE, "node -e 0", 60, ROUNDS);
      bench.memory(`${command}, 7,000 lines, ${name}, memory`, job, 500);
    }
  }
}
