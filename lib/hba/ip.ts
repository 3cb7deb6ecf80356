import { IPv4, IPv6, fromByteArray, parseCIDR } from "ipaddr.js";

/**
 * A set of IP addresses: the family ("4" or "6"), then "0", "1" or "*" for each bit, without trailing "*".
 * So 10.0.0.0/8 is "400001010", a prefix contains what starts with it, and a mask may have gaps.
 * The empty pattern holds both families, and a pattern of full length is one address.
 */
export type Bits = string;

const BYTE_BITS = Array.from({ length: 256 }, (_, byte) => byte.toString(2).padStart(8, "0"));

export const ANY_ADDRESS: Bits = "";
export const LOOPBACKS: readonly Bits[] = [knownNetwork("127.0.0.0/8"), knownNetwork("::1/128")];
/** Where IPv4 addresses stand within IPv6. */
export const MAPPED_PREFIX: Bits = knownNetwork("::ffff:0:0/96");

/** The ranges of ipaddr.js that we ask about. */
const SPECIAL_RANGES = ["unspecified", "broadcast", "multicast", "loopback", "linkLocal", "ipv4Mapped"] as const;
export type SpecialRange = (typeof SPECIAL_RANGES)[number];

/**
 * From the tables behind its `range()`, which tells of one address where we ask of a network. They have no public type,
 * so package.json holds ipaddr.js to one minor version.
 */
const [SPECIAL_IPV4, SPECIAL_IPV6] = [IPv4, IPv6].map(({ prototype }) => {
  const table = (prototype as unknown as { SpecialRanges: Partial<Record<SpecialRange, unknown[]>> }).SpecialRanges;
  return SPECIAL_RANGES.flatMap((range) => {
    const [ip, length] = (table[range]?.flat() ?? []) as [(IPv4 | IPv6)?, number?];
    return ip && length ? { range, bits: toBits(ip).slice(0, 1 + length) } : [];
  });
});

const FOUR_DECIMAL_PARTS = /^(?:(?:0|[1-9]\d*)\.){3}(?:0|[1-9]\d*)$/;
/** Whether the server has such an interface can't be told from here, so any likely name passes. */
const INTERFACE_NAME = /^[a-z_][\w.-]{0,14}$/i;

export function bitLength(bits: Bits): number {
  return bits[0] === "4" ? 32 : 128;
}

export function isSingleAddress(bits: Bits): boolean {
  return bits.length === bitLength(bits) + 1 && !bits.includes("*");
}

function toBits(ip: IPv4 | IPv6): Bits {
  return ip.toByteArray().reduce((bits, byte) => bits + BYTE_BITS[byte], ip.kind() === "ipv4" ? "4" : "6");
}

function fromBits(ip: Bits): IPv4 | IPv6 {
  const bytes: number[] = [];
  for (let at = 1; at < ip.length; at += 8) bytes.push(parseInt(ip.slice(at, at + 8), 2));
  return fromByteArray(bytes);
}

/** For a CIDR that the source itself spells out. */
export function knownNetwork(cidr: string): Bits {
  const [ip, length] = parseCIDR(cidr);
  return toBits(ip).slice(0, 1 + length);
}

function parseOrUndefined<Ip>(family: { parse(text: string): Ip }, text: string): Ip | undefined {
  try {
    return family.parse(text);
  } catch {
    return undefined;
  }
}

/** Four decimal parts, or IPv6 with no zone: the spellings that everyone reads alike. */
export function parsePlainIp(text: string): Bits | undefined {
  if (text.includes(":")) return parseIpv6(text);
  const ip = FOUR_DECIMAL_PARTS.test(text) ? parseOrUndefined(IPv4, text) : undefined;
  return ip && toBits(ip);
}

/** Whether a host is given by its address, with a zone or without, and not by name. */
export function isIp(host: string): boolean {
  return parsePlainIp(host.includes(":") ? host.replace(/%.+$/, "") : host) !== undefined;
}

function parseIpv6(text: string): Bits | undefined {
  // ipaddr.js also takes a zone, a stray colon at the end, and octal or hex in an IPv4 tail. The C library doesn't.
  const tail = text.slice(text.lastIndexOf(":") + 1);
  if (/%|[^:]:$|:::/.test(text) || (tail.includes(".") && !parsePlainIp(tail))) return undefined;
  // It would read ::1.2.3.4 as ::ffff:1.2.3.4.
  const ip = parseOrUndefined(IPv6, text.replace(/^::(?=\d+\.)/, "::0:"));
  return ip && toBits(ip);
}

/** Whatever the server's getaddrinfo takes for a number: also short, octal and hex IPv4, and IPv6 with a zone. */
export function parseServerIp(text: string): Bits | undefined {
  if (!text.includes(":")) return IPv4.isValid(text) ? toBits(IPv4.parse(text)) : undefined;
  const zoneAt = text.indexOf("%");
  if (zoneAt < 0) return parseIpv6(text);
  const ip = parseIpv6(text.slice(0, zoneAt));
  const zone = text.slice(zoneAt + 1);
  const namesInterface = ip && specialRange(ip) === "linkLocal" && INTERFACE_NAME.test(zone);
  return namesInterface || (/^\d+$/.test(zone) && Number(zone) < 2 ** 32) ? ip : undefined;
}

/** The special range that holds the whole of a network, if one does. */
export function specialRange(network: Bits): SpecialRange | undefined {
  return (network[0] === "4" ? SPECIAL_IPV4 : SPECIAL_IPV6).find(({ bits }) => network.startsWith(bits))?.range;
}

export function applyMask(ip: Bits, mask: Bits): Bits {
  const bits = [...ip].map((bit, index) => (index === 0 || mask[index] === "1" ? bit : "*"));
  return bits.join("").replace(/\*+$/, "");
}

/** The lowest address of a network. */
export function firstAddress(network: Bits): Bits {
  return network.replaceAll("*", "0").padEnd(bitLength(network) + 1, "0");
}

export function lastAddress(network: Bits): Bits {
  return network.replaceAll("*", "1").padEnd(bitLength(network) + 1, "1");
}

export function formatIp(bits: Bits): string {
  const ip = fromBits(bits);
  if (ip instanceof IPv4) return ip.toString();
  return ip.isIPv4MappedAddress() ? `::ffff:${ip.toIPv4Address().toString()}` : ip.toRFC5952String();
}

/** CIDR, or an address and a mask where the mask has gaps. */
export function formatNetwork(network: Bits): string {
  const address = formatIp(firstAddress(network));
  if (!network.includes("*")) return `${address}/${network.length - 1}`;
  return `${address} ${formatIp(firstAddress(network[0] + network.slice(1).replaceAll("0", "1")))}`;
}

export function containsBits(outer: Bits, inner: Bits): boolean {
  if (inner.startsWith(outer)) return true;
  if (!outer.includes("*")) return false;
  for (let at = 0; at < outer.length; at++) if (outer[at] !== "*" && outer[at] !== inner[at]) return false;
  return true;
}

export function intersectBits(a: Bits, b: Bits): Bits | undefined {
  if (a.length < b.length) return intersectBits(b, a);
  if (a.startsWith(b)) return a;
  if (!a.includes("*") && !b.includes("*")) return undefined;
  let both = "";
  for (let at = 0; at < a.length; at++) {
    const other = b[at] ?? "*";
    if (a[at] !== "*" && other !== "*" && a[at] !== other) return undefined;
    both += a[at] === "*" ? other : a[at];
  }
  return both;
}
