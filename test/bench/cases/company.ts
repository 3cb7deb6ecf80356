// Files like a large company's. Those from a generator show that the speed isn't fitted to the two fixtures.
import { join } from "node:path";
import { REPOSITORY } from "../../../examples/support/project";
import { estateLines, seededNumbers, tangledLines } from "../../support/large-files";
import { type Bench, COMMAND, EMPTY_NODE, type Job } from "../harness";

const ESTATE = join(REPOSITORY, "test/fixtures/large/estate-700.conf");
const DENSE = join(REPOSITORY, "test/fixtures/large/dense-292.conf");

function check(file: string): Job {
  return {
    args: () => [COMMAND, "check", file],
    isRight: ({ status, stdout }) => status === 1 && /^error shadowed: /m.test(stdout),
  };
}

export default function company(bench: Bench): void {
  const compare = (name: string, job: Job, limit: number, rounds: number) =>
    bench.compare(name, job, EMPTY_NODE, "node -e 0", limit, rounds);

  compare("check, estate-700.conf", check(ESTATE), 35, 9);
  compare("check, another estate", check(bench.save("estate", estateLines(700, seededNumbers(77)))), 35, 9);
  const fix: Job = {
    args: () => [COMMAND, "fix", ESTATE],
    isRight: ({ status, stdout }) => (status === 0 || status === 1) && stdout.includes("local all postgres peer"),
  };
  compare("fix, estate-700.conf", fix, 200, 3);
  compare("check, dense-292.conf", check(DENSE), 200, 3);

  const tangled = bench.save("tangled", tangledLines(3000, seededNumbers(5)));
  const refusal: Job = {
    args: () => [COMMAND, "check", tangled],
    isRight: ({ status, stderr }) => status === 2 && stderr.includes("search budget"),
  };
  compare("refusal past the search's budget", refusal, 350, 3);
}
