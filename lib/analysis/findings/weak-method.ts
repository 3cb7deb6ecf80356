import { has, type Version } from "../../hba/versions";
import type { Line } from "../sets/lines";
import { describePoint } from "../wording/connections";
import type { Analysis } from "../context/analysis";
import { findExposure } from "../context/exposure";
import { provedBy, type FindingKind, type Raised } from "../context/kind";

export const weakMethod: FindingKind = {
  code: "weak-method",
  summary: "The line uses a weak method",
  help: "md5, password and crypt expose the password or its hash, and ident believes the client's machine. Use scram-sha-256 or cert.",
  needs: "strict",
  check,
};

/** By the outcome's method, in which `ident` on the socket is `peer`. */
const WEAKNESSES: Partial<Record<Line["method"], string>> = {
  md5: "under which a stolen hash is as good as the password",
  password: "which sends the password as it is",
  crypt: "whose hash is quickly broken",
  ident: "which believes whatever the client's machine says",
};

function advise({ method }: Line, version: Version): string {
  if (!has(version, "scram-sha-256")) return "use a stronger method, or upgrade to a version with scram-sha-256";
  return method === "ident"
    ? "use scram-sha-256 or cert"
    : "use scram-sha-256, once each role's password is stored that way";
}

function check({ liveRules, ordering, placeOf, document }: Analysis): Raised[] {
  return liveRules.flatMap((line): Raised[] => {
    const weakness = WEAKNESSES[line.outcome.method];
    const exposure = weakness && findExposure(line, ordering.live.blocker(line.position), ordering);
    if (!exposure) return [];
    const { point, certain } = exposure;
    const finding = {
      ...provedBy(weakMethod.code, { point, certain }),
      subject: placeOf(line.rule),
      predicate: `uses ${line.method}, ${weakness}`,
      example: describePoint(point),
      fix: advise(line, document.version),
    };
    return [{ finding, waivableAt: [line.rule] }];
  });
}
