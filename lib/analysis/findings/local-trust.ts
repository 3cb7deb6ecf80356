import { LOOPBACKS } from "../../hba/ip";
import { has } from "../../hba/versions";
import { ANYWHERE, LOCAL, TCP, type Line, type Route } from "../sets/lines";
import { isBlindTrust } from "../sets/outcome";
import { routesMayOverlap } from "../sets/relations";
import { describeSuperuser, describeTrusted } from "../wording/connections";
import type { Analysis } from "../context/analysis";
import { firmest } from "../context/exposure";
import { provedBy, type FindingKind, type Raised } from "../context/kind";
import { findSuperuser, raiseRisks, waitsForDeploy } from "../context/risks";

export const localTrust: FindingKind = {
  code: "local-trust",
  summary: "Any account on the machine can be a superuser",
  help: "With trust on the socket or on loopback, every program on the server's machine can log in as a superuser. Use peer on the socket, and a password on loopback.",
  check,
  mayArise: (line, { catalog }) => trustsOwnMachine(line) && !catalog,
};

const OWN_ROUTES: readonly Route[] = [
  { transports: LOCAL, reach: ANYWHERE },
  ...LOOPBACKS.map((value): Route => ({ transports: TCP, reach: { kind: "network", value, networks: [value] } })),
];

function trustsOwnMachine(line: Line): boolean {
  return isBlindTrust(line) && OWN_ROUTES.some((route) => routesMayOverlap(line, route));
}

function check(analysis: Analysis): Raised[] {
  const { liveRules, placeOf, options, document } = analysis;
  const peer = has(document.version, "peer") ? "peer" : "ident";
  return raiseRisks(localTrust.code, liveRules.filter(trustsOwnMachine), analysis, (line, search) => {
    const earlier = search.live.blocker(line.position);
    const exposure = firmest(OWN_ROUTES, (route) => findSuperuser(line, route, earlier, options, search));
    if (!exposure) return undefined;
    const { point, certain } = exposure;
    return {
      ...provedBy(localTrust.code, { point, certain }),
      subject: placeOf(line.rule),
      predicate: `${certain ? "lets" : "may let"} any account on the machine be a superuser`,
      example: describeTrusted(point, false) + describeSuperuser(point, options),
      fix: point.transport === LOCAL ? `use ${peer}, which asks the system who connects` : "ask for a password",
      waitsForDeploy: waitsForDeploy(exposure, [line], earlier, analysis),
    };
  });
}
