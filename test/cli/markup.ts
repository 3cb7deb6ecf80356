import { Parser } from "commonmark";

/** Names that mean something to Markdown, HTML, GitHub or a workflow command. None holds a double quote. */
export const HOSTILE_NAMES = [
  "<script>alert(1)</script>",
  "<img src=x onerror=alert(1)>",
  "a|b",
  "a\\|b",
  "a`b``c",
  "ping @octocat #1 :smile:",
  "[x](http://example.com)",
  "www.example.com",
  "**bold** _it_ $x$ ~~s~~",
  "&lt;b&gt; <!--",
  "100%0A::error::x",
];

/** One rule for each, which is also in its comment. */
export function hostileRules(method: string): string {
  return HOSTILE_NAMES.map((name, n) => `host "${name}" "${name}" 10.0.${n}.0/24 ${method} # ${name}\n`).join("");
}

/** Markdown as a reader gets it: the text inside code, the text outside it, and every other kind of markup. */
export function readMarkdown(markdown: string) {
  const read = { code: "", outside: "", markup: new Set<string>() };
  let isInCode = false;
  const walker = new Parser().parse(markdown).walker();
  for (let step = walker.next(); step; step = walker.next()) {
    const { type, literal } = step.node;
    if (literal === "<code>" || literal === "</code>") isInCode = literal === "<code>";
    else if (type === "code" || (type === "text" && isInCode)) read.code += literal;
    else if (type === "text") read.outside += literal;
    else read.markup.add(type.startsWith("html") ? literal : type);
  }
  return read;
}

export const SECRET = "hunter2";

/** Lines that load, each with a secret. */
export function secretRules(secret = SECRET): string {
  return [
    `host a all 10.0.0.0/8 ldap ldapserver=h ldapbasedn="dc=x" ldapbinddn="cn=y" ldapbindpasswd="${secret} x"`,
    `host b all 10.0.0.0/8 radius radiusservers="10.0.0.1,10.0.0.2" radiussecrets="${secret},${secret}"`,
    `host c all 10.0.0.0/8 ldap ldapurl="ldap://h/dc=x?uid?sub??bindname=y,x-bindpw=${secret}"`,
    `# pg-hba: acknowledge cleartext-password: it had ldapbindpasswd=${secret}`,
    `host d all 10.0.0.0/8 password # was ldapurl="ldap://y:${secret}@h/dc=x"`,
    "",
  ].join("\n");
}

/** Lines that the server refuses, each with a secret. */
export const BROKEN_SECRET_RULES = [
  `host a all 10.0.0.0/8 ldap ldapurl="ldap://y:${SECRET}@h/dc=x"`,
  `host b all 10.0.0.0/8 ldap ldapbindpasswd = ${SECRET}`,
  "",
].join("\n");
