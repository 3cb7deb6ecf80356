import fc from "fast-check";
import type { Files } from "../support/recorded";
import { randomPatterns } from "../support/regex-oracle";

type Text = fc.Arbitrary<string>;

const words = (text: string) => text.trim().split(/\s+/);
const oneOf = (choices: string[]): Text => fc.constantFrom(...choices);
const concatenated = (...parts: Text[]) => fc.tuple(...parts).map((texts) => texts.join(""));
const joined = (part: Text, minLength: number, maxLength: number, separator: string) =>
  fc.array(part, { minLength, maxLength }).map((parts) => parts.join(separator));
const mostly = (usual: Text, rare: Text) => fc.oneof({ arbitrary: usual, weight: 5 }, { arbitrary: rare, weight: 1 });
const quote = (text: string) => `"${text.replaceAll('"', '""')}"`;

function inserted(base: Text, additions: string[]): Text {
  return fc.tuple(base, fc.nat(), oneOf(additions)).map(([text, place, addition]) => {
    const at = place % (text.length + 1);
    return text.slice(0, at) + addition + text.slice(at);
  });
}

export const SIDE_FILES: Files = { names: 'a "all", +staff # note\nb\n', empty: "# nothing\n", word: "md5\n" };

const bareName = oneOf(
  words("all all sameuser samerole samegroup replication a b ALL é +staff + /^a / @names @empty @"),
);
const partlyQuoted = inserted(inserted(bareName, ['"']), ['"']);
const name = fc.oneof(bareName, bareName, bareName.map(quote), partlyQuoted, oneOf(['""', '"a b"', '"a,"', '"#"']));
const nameList = mostly(joined(name, 1, 3, ","), joined(name, 2, 3, ", "));

const part = mostly(
  oneOf(words("0 1 10 127 255")),
  oneOf([...words("256 010 08 00 0x7f 0X1 0x 65535 65536 16777216 4294967295 4294967296 +1 1e1"), ""]),
);
const ipv4 = mostly(joined(part, 4, 4, "."), joined(part, 1, 5, "."));
const group = mostly(oneOf(words("0 1 ffff FE80 fe80 db8 ff02 0000")), oneOf([...words("00001 g 1.2.3.4"), ""]));
const ipv6 = concatenated(
  mostly(concatenated(joined(group, 0, 4, ":"), fc.constant("::"), joined(group, 0, 4, ":")), joined(group, 7, 9, ":")),
  mostly(fc.constant(""), oneOf(words(":1.2.3.4 1.2.3.4 :1.2.3 :01.2.3.4 %1 %0 %01 %+1 %4294967296 %"))),
);
const prefix = mostly(
  oneOf(words("0 8 24 32 64 128")),
  oneOf([...words('33 129 010 +8 -0 -1 0x8 8x 8/8 " 8" 4294967304'), ""]),
);
const mask = oneOf(words("255.255.255.255 255.255.0.0 255.0.0.255 0.0.0.0 24 0xffffff00 ffff:: :: ffff::ff ffff::%1"));
const ip = fc.oneof(ipv4, ipv6);
const address = fc.oneof(
  concatenated(ip, fc.constant("/"), prefix),
  concatenated(ip, fc.constant("/"), prefix),
  concatenated(ip, fc.constant(" "), mostly(mask, ip)),
  mostly(oneOf(words('all samehost samenet "all" a"ll" db.example.test .example.test host/8 a,b @word ""')), ip),
);

const ldapUrl = concatenated(
  mostly(
    oneOf(["ldap://", "ldaps://"]),
    oneOf(words("LDAP:// ldapi:// http:// ldap:/ URL:ldap:// <ldap:// <URL:ldap://")),
  ),
  mostly(
    oneOf(["", "h", "h:389", "[::1]", "[::1]:1"]),
    oneOf(words("h: h:x h:0 h:-1 h:+1 h:1x h:%31 :1 [::1 [::1]x ::1 u:p@h %zz")),
  ),
  mostly(oneOf(["/dc=a,dc=b", "/dc=a"]), oneOf(["", "/", "/%zz"])),
  oneOf([
    "",
    "",
    ...words("? ?uid ?uid,cn ?uid?sub ??ONE ??no ??%73ub ???(a=b) ?uid??(a=b) ??? ???%zz ???? ????x ????, ????x?y"),
  ]),
  mostly(fc.constant(""), fc.constant(">")),
).map(quote);
const flag = oneOf(["1", "1", "0", "true", ""]);
const anyValue = oneOf(["x", "x", "", '"a b"', '"a,b"', "a=b"]);
const port = oneOf([
  "389",
  "389",
  "0",
  "-1",
  "1x",
  "x",
  "",
  '" 1"',
  "0x10",
  "4294967296",
  "99999999999999999999",
  "-99999999999999999999",
  "\u00a01",
]);
const list = oneOf(["x", "x", '"x,y"', '"x, y"', '"x,y,z"', '"x y"', '"""x y"""', '"x,"', '""""""', '"""x"', ""]);
// The server resolves these names as it loads, so they stay numeric.
const radiusServers = oneOf(["127.0.0.1", "127.0.0.1", '"127.0.0.1,127.0.0.2"', '"127.0.0.1,"', ""]);

const option = (optionName: string, value: Text) => value.map((text) => `${optionName}=${text}`);
const valued = (names: string, value: Text) => words(names).map((each) => option(each, value));
const certificate = [
  option("clientcert", oneOf(words("0 1 no-verify verify-ca verify-full true"))),
  option("clientname", oneOf(words("CN DN cn"))),
];
const kerberos = [...valued("map krb_realm", anyValue), ...valued("include_realm compat_realm upn_username", flag)];

/** For each method: the usual ways to give what it needs, and every option that it takes. */
const METHODS: Record<string, { needs?: string[]; takes?: Text[] }> = {
  ...Object.fromEntries(words("trust reject md5 password scram-sha-256 bsd crypt krb5 MD5").map((each) => [each, {}])),
  ...Object.fromEntries(words("peer ident cert").map((each) => [each, { takes: valued("map", anyValue) }])),
  gss: { takes: kerberos },
  sspi: { takes: kerberos },
  pam: { takes: [option("pamservice", anyValue), option("pam_use_hostname", flag)] },
  ldap: {
    needs: ["ldapserver=h ldapbasedn=dc=a", "ldapserver=h ldapprefix=cn=", "ldapserver=h", ""],
    takes: [
      ...valued("ldapserver ldapprefix ldapsuffix ldapbasedn ldapbinddn ldapbindpasswd ldapscheme", anyValue),
      ...valued("ldapsearchattribute ldapsearchfilter", anyValue),
      option("ldaptls", flag),
      option("ldapport", port),
      option("ldapurl", ldapUrl),
    ],
  },
  radius: {
    needs: ["radiusservers=127.0.0.1 radiussecrets=s", 'radiusservers="127.0.0.1,127.0.0.2" radiussecrets=s'],
    takes: [
      option("radiusservers", radiusServers),
      option("radiusports", fc.oneof(port, oneOf(['"1,2"', '"1,0"', '"1,2,3"']))),
      ...valued("radiussecrets radiusidentifiers radiussecret", list),
    ],
  },
  oauth: {
    needs: ["issuer=https://localhost scope=openid"],
    takes: [
      ...valued("map issuer scope validator.a validator.A-b_1 validator. validator.a.b validator.é", anyValue),
      option("validator", fc.constant("check1")),
      option("delegate_ident_mapping", flag),
    ],
  },
};
const anyOption = fc.oneof(
  ...certificate,
  ...Object.values(METHODS).flatMap(({ takes = [] }) => takes),
  oneOf(["x", "=", "x=1"]),
);

const methodWithOptions = oneOf([
  ...Object.keys(METHODS),
  ...words("ldap ldap ldap radius radius radius oauth oauth cert"),
]).chain((method) => {
  const { needs = [""], takes = certificate } = METHODS[method];
  const extra = mostly(fc.oneof(...takes), mostly(fc.oneof(...certificate), anyOption));
  const options = mostly(joined(extra, 0, 3, " "), joined(extra, 2, 3, ", "));
  return fc.tuple(mostly(oneOf(needs), fc.constant("")), options).map((rest) => [method, ...rest].join(" "));
});

const gap = mostly(oneOf([" ", "\t", "  "]), oneOf([" \\\n", " \\\r\n ", " ,", "\r", " \r "]));
const ending = mostly(
  fc.constant(""),
  oneOf([" # note", "#", "\r", ",", " \\", " \\\\", " # note \\", " \\ ", "\\\r\r", " \\\\\n"]),
);
const spaced = (...fields: Text[]) => concatenated(...fields.flatMap((field) => [gap, field]), ending);
const tcpType = oneOf(words('host hostssl hostnossl hostgssenc hostnogssenc "host"'));
const plainMethod = oneOf(words('trust md5 "reject" @word'));
const spelling = fc.oneof(
  spaced(fc.constant("local"), nameList, nameList, plainMethod),
  spaced(tcpType, nameList, nameList, oneOf(["all", "10.0.0.0/8", "::1 ffff::"]), plainMethod),
);
const start = mostly(
  fc.constant("hostssl all all all"),
  oneOf(["local all all", "host all all all", "hostgssenc a b all"]),
);

const KINDS = {
  "quoting, lists and continuation": spelling,
  "stray characters": inserted(spelling, ['"', '""', ",", "#", " ", "\\", "\\\n", "\r", "\f", "\v", "\u00a0", "\0"]),
  "addresses and masks": address.map((text) => `host all all ${text} md5`),
  "methods and options": concatenated(start, fc.constant(" "), methodWithOptions),
  "LDAP URLs": concatenated(
    fc.constant("local all all ldap ldapurl="),
    ldapUrl,
    oneOf(["", " ldapserver=h", " ldapprefix=a"]),
  ),
};

/** Files of `count` random lines each, by what they exercise. */
export function randomHbaFiles(seed: number, count: number): [kind: string, text: string][] {
  const patterns = randomPatterns(seed, count).filter((pattern) => pattern.length < 80);
  const files = Object.entries(KINDS).map(([kind, line]) => [kind, fc.sample(line, { seed, numRuns: count })] as const);
  const regexes = ["regexes", patterns.map((pattern) => `local all ${quote(`/${pattern}`)} md5`)] as const;
  return [...files, regexes].map(([kind, lines]) => [kind, `${lines.join("\n")}\n`]);
}

export function randomIdentLines(seed: number, count: number): string[] {
  const field = mostly(name, mostly(oneOf(words("/( /a{2} \\1 /(?<=a) /[\\W]")), nameList));
  return fc.sample(mostly(spaced(field, field, field), joined(field, 1, 4, " ")), { seed, numRuns: count });
}

export const randomNameLists = (seed: number, count: number) => fc.sample(nameList, { seed, numRuns: count });
