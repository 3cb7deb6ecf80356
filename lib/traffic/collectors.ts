// A collector is a program that puts its own header before each line of the server's, and may mix in the lines of
// other programs and other machines: a syslog daemon, journalctl, Docker or kubectl.

import { SEVERITIES } from "./entry";

/** What a collector says of a message. */
export interface Origin {
  pid?: number;
  /** In ISO form. A time with no year is left out. */
  readonly time?: string;
  /** The collector writes control characters as `#011`. */
  readonly mayEscape?: boolean;
  header?: string;
}

export interface Collected extends Origin {
  /** The machine and program, or the container. A process id means something only within one source. */
  readonly source: string;
  /** What the server wrote. */
  text: string;
  /** The rest of this line comes in the source's next. */
  readonly isPartial?: boolean;
}

/** No collector writes a time as the server does. */
const SERVER_TIME = /^\d{4}-\d\d-\d\d /;
const ISO_TIME = String.raw`\d{4}-\d\d-\d\dT\S+`;
/** The traditional time, and those of journalctl's forms. */
const OTHER_TIME = [
  String.raw`[A-Z][a-z]{2} +\d+ (?:\d{4} )?[\d:.]+`,
  // short, with the month in the user's language, such as `déc.` or ` 1月`
  String.raw`(?:[ 1]?\d)?[A-Za-z\x80-\xff][A-Za-z.\x80-\xff]{1,30} {1,3}\d\d \d\d:\d\d:[\d.]+`,
  // short-full and with-unit
  String.raw`[A-Z][a-z]{2} [\d-]{10} [\d:]{8} \S+`,
  // short-unix
  String.raw`\d{10}\.\d{6}`,
  // short-monotonic and short-delta
  String.raw`\[ *\d+\.\d{6}(?: < *\d+\.\d{6}[ *]>| {16})?\]`,
].join("|");
const PROGRAM = String.raw`(?!(?:${SEVERITIES}):)[A-Za-z/][\w./@:-]*?`;
/** Time, host, the facility that BusyBox and BSD add, program and process id. */
const SYSLOG = new RegExp(
  String.raw`^(?:<\d+>)?(?:(${ISO_TIME})|${OTHER_TIME}) (?:<\w+\.\w+> )?(?:([\w.:-]+) )?(?:\w+\.\w+ )?(${PROGRAM})(?:\[(\d+)\])?:(?: |$)`,
);
/** Time, host, program, process id, message id and structured data. rsyslog keeps the space after the program's colon. */
const RFC_5424 = new RegExp(
  String.raw`^(?:\d+ )?<\d+>1 (?:(${ISO_TIME})|-) (\S+) (\S+) (?:(\d+)|\S+) \S+ (?:-|(?:\[(?:[^\]\\]|\\.)*\])+)(?: {1,2}|$)(?:\xef\xbb\xbf)?`,
);
/** A container's name, a time, or both. A node's own file marks a line that was cut with P. */
const CONTAINER = new RegExp(
  String.raw`^(?:(?:([A-Za-z][\w.-]*) +\||(\[pod/\S+\])) )?(?:(${ISO_TIME}) (?:std(?:out|err) ([FP]) )?)?`,
);

/** Takes a collector's header off a line. Undefined where it has none. */
export function withoutHeader(line: string, mayBeCompose: boolean): Collected | undefined {
  if (SERVER_TIME.test(line)) return undefined;
  const syslog = SYSLOG.exec(line) ?? RFC_5424.exec(line);
  if (syslog) {
    const [header, time, host = "", program, pid] = syslog;
    const text = line.slice(header.length);
    return { source: `${host} ${program}`, pid: pid ? Number(pid) : undefined, time, mayEscape: true, header, text };
  }
  const [header, service, pod, time, mark] = CONTAINER.exec(line)!;
  if (!header || (service && !mayBeCompose)) return undefined;
  return { source: service ?? pod ?? "", time, header, text: line.slice(header.length), isPartial: mark === "P" };
}

/** A line break and a tab, as rsyslog writes them by default, and as other daemons and settings do. */
const ESCAPED_BREAK = /(#012|\^J|\\n|\\012)/;
export const ESCAPED_TAB = /^(?:\t|#011|\^I|\\t|\\011| {8})/;

/** The lines of a syslog message that came in one piece. `startsLine` tells a line break from text that looks like one. */
export function splitAtEscapes(text: string, startsLine: (text: string) => boolean): string[] {
  const [first, ...rest] = text.split(ESCAPED_BREAK);
  const lines = [first];
  for (let at = 0; at < rest.length; at += 2) {
    const [escape, after] = [rest[at], rest[at + 1]];
    if (startsLine(after)) lines.push(after);
    else if (after !== "" || at + 2 < rest.length) lines[lines.length - 1] += escape + after;
  }
  return lines;
}

/** The names that syslog would write as this one, the likeliest first. It doesn't escape `#` itself. */
export function unescapedNames(name: string): string[] {
  const decoded = name.replace(/#(0[0-3][0-7]|177|[23][0-7]{2})/g, (_, octal: string) =>
    String.fromCharCode(parseInt(octal, 8)),
  );
  if (decoded === name) return [name];
  return /#01[125]|#3[0-7]{2}#2[0-7]{2}/.test(name) ? [decoded, name] : [name, decoded];
}
