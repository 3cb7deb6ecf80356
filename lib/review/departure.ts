import type { ServerReading } from "../manifest/refresh";
import type { Deployed } from "../sources/deployed/deployed";

/** A server that isn't known to have the old rules, so that a comparison with those doesn't say what changes there. */
export interface Departure {
  readonly state: Exclude<ServerReading["state"], "in-force" | "outdated">;
  readonly details: readonly string[];
}

const NOT_READ = "the plan can't read the server yet, since it waits for a change or a value. The deploy will.";
const LEFT_OUT =
  "the plan leaves it out, and so doesn't hold it to the code. Plan without -target, -exclude or -refresh-only.";
const OTHER_DEPLOY = "the server has the rules of another deploy than the last, as after a restore from a backup.";

/** Only a plan with `refresh` can tell. */
export function departureOf(old: Deployed | undefined, { reading, mark }: Deployed): Departure | undefined {
  // With no old rules, all access counts as new already. The same mark is given back only by the same deploy.
  if (!old || !reading || (mark !== undefined && mark === old.mark)) return undefined;
  if (typeof reading === "string") return { state: "unknown", details: [reading === "waiting" ? NOT_READ : LEFT_OUT] };
  const { state, details } = reading;
  // This holds where the HbaFile was renamed, too.
  if (reading.mark !== "" && reading.mark === old.mark) return undefined;
  if (state !== "in-force" && state !== "outdated") return { state, details };
  return old.mark === undefined || old.rules.hasFailed ? undefined : { state: "drift", details: [OTHER_DEPLOY] };
}
