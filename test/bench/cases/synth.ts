import { type Bench, type Job, node } from "../harness";
import { synthApp } from "../shapes";

export default function synth(bench: Bench): void {
  const app = (rules: number): Job => node(bench.save(`synth-${rules}.js`, [synthApp(rules)]));
  bench.compare("synth, 1,000 rules", app(1000), app(0), "empty app", 2.5, 41);
  bench.compare("synth, 10,000 rules", app(10_000), app(0), "empty app", 7, 15);
}
