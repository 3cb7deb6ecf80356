import type { LoggedClient } from "../analysis/seen/possible";
import type { Connection, Traffic } from "../analysis/types";
import { fromByteString } from "../hba/bytes";
import { InputError } from "../hba/errors";
import { formatIp, parsePlainIp } from "../hba/ip";
import type { UnreadCause } from "./gaps";
import type { Login, Reading } from "./messages";
import { TRAFFIC_FORMAT } from "./summary";
import { formatTime } from "./time";

export const MAX_CLIENTS = 100_000;

export type Outcome = "admitted" | "refused" | "failed";

interface Counts extends Record<Outcome, number> {
  readonly login: Login;
  last: number;
}

export function tooManyClients(): InputError {
  return new InputError(
    `there are more than ${MAX_CLIENTS} distinct clients, which is too many for a summary. Narrow the period with --since.`,
  );
}

/** Counts connections by who made them. Its size follows the distinct clients. */
export class Tally {
  readonly unread = new Map<UnreadCause, number>();
  private readonly byHost = new Map<string, Map<string, Counts>>();
  private size = 0;

  /** The host is kept, so it must be `detached`. */
  add(login: Login, host: string, outcome: Outcome, time: number | undefined): void {
    let logins = this.byHost.get(host);
    if (!logins) this.byHost.set(host, (logins = new Map<string, Counts>()));
    let counts = logins.get(login.key);
    if (!counts) {
      if (++this.size > MAX_CLIENTS) throw tooManyClients();
      logins.set(login.key, (counts = { login, admitted: 0, refused: 0, failed: 0, last: -Infinity }));
    }
    counts[outcome]++;
    if (time !== undefined && time > counts.last) counts.last = time;
  }

  addUnread(cause: UnreadCause, count = 1): void {
    this.unread.set(cause, (this.unread.get(cause) ?? 0) + count);
  }

  /** One client may be listed twice, as when two hosts are spellings of one address, so merge the result. */
  toTraffic(): Traffic {
    const clients = [...this.byHost].flatMap(([host, logins]) => {
      const origin = originOf(host);
      return [...logins.values()].map((counts) => toClient(counts, origin));
    });
    const unread = [...this.unread.values()].reduce((sum, count) => sum + count, 0);
    return { format: TRAFFIC_FORMAT, from: null, to: null, unread, clients };
  }
}

type Origin = Partial<Pick<Connection, "transport" | "address" | "hostName">>;

function originOf(host: string): Origin {
  if (host === "[local]") return { transport: "local" };
  const ip = parsePlainIp(host.replace(/%.+$/, ""));
  // With log_hostname, the server logs a name in place of the address.
  return ip ? { address: formatIp(ip) } : { hostName: fromByteString(host) };
}

function toClient({ login, admitted, refused, failed, last }: Counts, origin: Origin): LoggedClient {
  const toConnection = ({ transport, user, database }: Reading): Connection => ({
    transport,
    user: fromByteString(user),
    ...(database && { database: fromByteString(database) }),
    ...((database === "" || (database === undefined && login.isReplication)) && { replication: true }),
    ...origin,
  });
  const [likeliest, ...alternatives] = login.readings.map(toConnection);
  const isCertain =
    alternatives.length === 0 &&
    login.readings[0].database !== undefined &&
    origin.hostName === undefined &&
    (login.knowsTransport || origin.transport === "local");
  const client = { ...likeliest, admitted, refused, failed, last: formatTime(last) };
  return isCertain ? client : { ...client, certain: false, ...(alternatives.length > 0 && { alternatives }) };
}
