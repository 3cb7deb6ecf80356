/** The abbreviations that PostgreSQL prints, by hours from UTC. CST and IST are left out: each names several zones. */
const ZONES_BY_OFFSET: readonly (readonly [number, string])[] = [
  [-10, "HST"],
  [-9, "AKST HDT"],
  [-8, "PST AKDT"],
  [-7, "MST PDT"],
  [-6, "MDT"],
  [-5, "EST CDT"],
  [-4, "AST EDT"],
  [-3.5, "NST"],
  [-3, "ADT"],
  [-2.5, "NDT"],
  [0, "UTC UCT GMT WET Z"],
  [1, "CET MET BST WEST WAT"],
  [2, "CEST MEST EET SAST CAT"],
  [3, "EEST MSK EAT IDT"],
  [5, "PKT"],
  [7, "WIB"],
  [8, "HKT AWST WITA"],
  [9, "JST KST WIT"],
  [9.5, "ACST"],
  [10, "AEST"],
  [10.5, "ACDT"],
  [11, "AEDT"],
  [12, "NZST"],
  [13, "NZDT"],
];
const ZONE_HOURS = new Map(ZONES_BY_OFFSET.flatMap(([hours, names]) => names.split(" ").map((name) => [name, hours])));

const HOUR = 3_600_000;

/** `%m`, `%t` and `%s`, or the ISO time that a log collector puts in front. */
export const TIMESTAMP = String.raw`\d{4}-\d\d-\d\d(?: \d\d:\d\d:\d\d(?:\.\d+)?(?: (?:[A-Z]{2,5}|[+-]\d\d(?::?[0-5]\d)?))?|T\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?)`;
const SECONDS_AT = "2027-01-15 09:30:".length;
const ZERO = "0".charCodeAt(0);
const PARTS = /^(\d{4}-\d\d-\d\d[ T]\d\d:\d\d):\d\d(?:\.\d+)? ?(.*)$/;

/** Reads timestamps. It remembers the last minute, since a log has thousands of lines in each. */
export class Clock {
  /** Zones whose times were read as UTC. */
  readonly unknownZones = new Set<string>();
  private last = { minute: "none", zone: "", length: 0, start: NaN };

  read(text: string): number | undefined {
    if (text.length !== this.last.length || text.indexOf(this.last.minute) !== 0 || !text.endsWith(this.last.zone)) {
      const [, minute, zone] = PARTS.exec(text) ?? [];
      const start = Date.parse(`${minute?.replace(" ", "T")}Z`);
      if (isNaN(start)) return undefined;
      this.last = { minute, zone, length: text.length, start: start - this.hoursOf(zone) * HOUR };
    }
    return this.last.start + millisecondsIn(text);
  }

  private hoursOf(zone: string): number {
    const [, sign, hours, minutes = 0] = /^([+-])(\d\d):?(\d\d)?$/.exec(zone) ?? [];
    if (sign) return (sign === "-" ? -1 : 1) * (Number(hours) + Number(minutes) / 60);
    if (!ZONE_HOURS.has(zone) && /^[A-Z]{2,5}$/.test(zone) && this.unknownZones.size < 5) this.unknownZones.add(zone);
    return ZONE_HOURS.get(zone) ?? 0;
  }
}

/** Since the start of the minute. parseFloat() here makes a whole log a tenth slower to read. */
function millisecondsIn(timestamp: string): number {
  const seconds = 10 * digitAt(timestamp, 0) + digitAt(timestamp, 1);
  if (timestamp[SECONDS_AT + 2] !== ".") return 1000 * seconds;
  return 1000 * seconds + (100 * digitAt(timestamp, 3) + 10 * digitAt(timestamp, 4) + digitAt(timestamp, 5) || 0);
}

function digitAt(timestamp: string, afterMinute: number): number {
  return timestamp.charCodeAt(SECONDS_AT + afterMinute) - ZERO;
}

/** The first time in a piece of a log, to put rotated files in order. */
export function firstTimeIn(text: string): number | undefined {
  const [timestamp] = new RegExp(TIMESTAMP).exec(text) ?? [];
  if (timestamp) return new Clock().read(timestamp);
  const [epoch] = /\b\d{10}\.\d{3}\b/.exec(text) ?? [];
  if (epoch) return Number(epoch) * 1000;
  // Syslog's traditional time has no year, so it is the latest that isn't ahead of the clock.
  const [, day, time] = /^([A-Z][a-z]{2} +\d+) (\d\d:\d\d:\d\d)/.exec(text) ?? [];
  const year = new Date().getUTCFullYear();
  const times = day ? [year, year - 1].map((each) => Date.parse(`${day} ${each} ${time} UTC`)) : [];
  return times.find((each) => each < Date.now() + 24 * HOUR);
}

export function formatTime(time: number | undefined): string | null {
  return time !== undefined && Number.isFinite(time) ? new Date(time).toISOString() : null;
}
