import { LOOPBACKS, containsBits } from "../../hba/ip";
import { ALL } from "../../hba/read/parse-names";
import type { Version } from "../../hba/versions";
import { LineIndex } from "../search/line-index";
import { findWitness, type Blocker } from "../search/search";
import { ANYWHERE, TRANSPORT_BITS, entryOf, lineAt, type Line, type Reach } from "../sets/lines";
import type { Point } from "../sets/match";
import { World } from "../sets/world";
import type { Transport } from "../types";

// Once the role and the database are settled, lines differ only in their routes.

/** Clients that the server's own settings can't tell apart. */
export interface Arrival {
  readonly transport: Transport;
  /** One that stands for theirs. */
  readonly address?: string;
  readonly isOnLoopback: boolean;
}

export const ARRIVALS: readonly Arrival[] = [
  { transport: "local", isOnLoopback: false },
  ...(["plain", "ssl", "gssenc"] as const).flatMap((transport) => [
    { transport, address: "203.0.113.1", isOnLoopback: false },
    { transport, address: "127.0.0.1", isOnLoopback: true },
  ]),
];

const ON_LOOPBACK: Reach = { kind: "network", value: LOOPBACKS[0], networks: LOOPBACKS };
const EVERY_NAME = [ALL];

export function transportsOf(arrivals: readonly Arrival[]): number {
  return arrivals.reduce((sum, { transport }) => sum | TRANSPORT_BITS[transport], 0);
}

/** The line for every user and database. */
export function routeOf(line: Line): Line {
  return lineAt(line, line.position, EVERY_NAME, EVERY_NAME);
}

/** The clients on the routes of all of `lines`, and of none of `takers`. */
export class Clients {
  private readonly world: World;
  private readonly taken: Blocker;

  constructor(
    private readonly lines: readonly Line[],
    takers: readonly Line[],
    version: Version,
  ) {
    const routes = takers.map(routeOf);
    this.world = new World(lines[0].source.file, version, [...lines.map(routeOf), ...routes], {});
    this.taken = new LineIndex(this.world, routes).blocker();
  }

  /** One that arrives this way, if there is any. Its names mean nothing. */
  find({ transport, isOnLoopback }: Arrival): { point: Point; certain: boolean } | undefined {
    const transports = TRANSPORT_BITS[transport];
    if (!this.lines.every((line) => line.transports & transports)) return undefined;
    const routes = [...this.lines, { transports, reach: isOnLoopback ? ON_LOOPBACK : ANYWHERE }];
    const entries = routes.map((route) => entryOf(route, { database: ALL, user: ALL }));
    const skipped = isOnLoopback || transport === "local" ? [] : LOOPBACKS;
    const blocker: Blocker = (point) => skipped.find((network) => containsBits(network, point.ip)) ?? this.taken(point);
    return findWitness(this.world, entries, blocker);
  }
}
