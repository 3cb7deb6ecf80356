import type { YamlValue } from "../syntax/tree";
import { flatten, isEmpty, isSet, isTrue, textAt, valueAt } from "../syntax/values";
import type { Platform } from "./platform";

const LIST = "primary.pgHbaConfiguration";
const POSTGRES_USER = "auth.enablePostgresUser";
const POD_SETTINGS = [
  "extraEnvVars",
  "command",
  "args",
  "extraVolumeMounts",
  "initdb.scripts",
  "preInitDb.scripts",
  "initContainers",
  "lifecycleHooks",
];

function hasReplicas(values: YamlValue): boolean {
  return textAt(values, "architecture") === "replication";
}

/** The chart then sets no password, and the image leaves its lines at `trust`. */
function hasNoPassword(values: YamlValue): boolean {
  const user = textAt(values, "global.postgresql.auth.username") || textAt(values, "auth.username");
  return isSet(values, POSTGRES_USER) && !isTrue(values, POSTGRES_USER) && ["", "postgres"].includes(user);
}

/** Each makes the image write another default. */
function otherDefaults(values: YamlValue): Record<string, string> {
  return {
    ldap: isTrue(values, "ldap.enabled") ? flatten(valueAt(values, "ldap")) : "",
    "tls.certCAFilename": isTrue(values, "tls.enabled") ? textAt(values, "tls.certCAFilename") : "",
    "primary.existingConfigmap": textAt(values, "primary.existingConfigmap"),
  };
}

function defaultLines(values: YamlValue): string[] | undefined {
  if (Object.values(otherDefaults(values)).some(Boolean)) return undefined;
  const method = hasNoPassword(values) ? "trust" : "md5";
  const everywhere = ["0.0.0.0/0", "::/0"];
  return [
    ...everywhere.map((address) => `host all all ${address} ${method}`),
    ...(hasReplicas(values) ? everywhere.map((address) => `host replication all ${address} md5`) : []),
    `local all all ${method}`,
  ];
}

/** The chart gives them the authority for certificates, and none of the settings for LDAP. */
function accessToReplicas(values: YamlValue): string {
  const byDefault = hasNoPassword(values) ? "may let anyone in with no password" : "ask anyone for a password, by md5";
  return otherDefaults(values)["tls.certCAFilename"]
    ? `ask for a certificate over SSL, and otherwise ${byDefault}`
    : byDefault;
}

function trustsEveryone(values: YamlValue): boolean {
  return !isSet(values, LIST) && hasNoPassword(values) && defaultLines(values) !== undefined;
}

/** The settings of the pods by which the image reads another file, or its own is edited. */
function overrides(values: YamlValue): string {
  const settings = ["primary", "readReplicas"].flatMap((pod) =>
    POD_SETTINGS.map((key) => flatten(valueAt(values, `${pod}.${key}`))),
  );
  return settings.filter((text) => /hba/i.test(text)).join(" ");
}

export const bitnami: Platform = {
  name: "Bitnami's chart",
  readFrom: "12.1.3, 14.2.0 and 16.2.5, and its image's script of an unknown commit",
  owns: ({ value }) =>
    valueAt(value, LIST) !== undefined ||
    isSet(value, "readReplicas.pgHbaConfiguration") ||
    (isSet(value, "architecture", "auth") && isSet(value, "readReplicas", "auth.postgresPassword", POSTGRES_USER)),
  lists: [LIST],
  // Older charts, which have neither of these keys, read the list at the top.
  governs: (key, { value }) =>
    /^(primary|readReplicas)\.[^.]+$/.test(key) ||
    (key === "pgHbaConfiguration" && isSet(value, "architecture", "auth")),
  linesOf(item, list, reader) {
    const lines = reader.linesOf(item, list);
    if (list.value.kind === "list" && item === list.value.items[0].value) {
      const cause = "the chart takes one text, and would write each item with its dash";
      reader.refused.push({ line: list.line, cause, fix: "put a | after the key, and remove the dashes" });
    }
    if (isSet(list.cluster?.value, "primary.existingConfigmap") && !isEmpty(item)) {
      const cause = "the chart ignores this list, since primary.existingConfigmap is set";
      reader.ignored.push({ line: list.line, cause, fix: "move it to pg_hba.conf in that ConfigMap" });
    }
    return lines;
  },
  // A setting chose the open line, so it is the user's, and gets findings.
  around({ value }) {
    if (!trustsEveryone(value)) return {};
    const [text, ...after] = defaultLines(value)!;
    return { setting: { path: POSTGRES_USER, text }, after, areReplaceable: true };
  },
  withNoList: ({ value }) => (trustsEveryone(value) ? [] : defaultLines(value)),
  versionAt: ["image.tag"],
  caveats: ({ value }, list) => [
    !!list && hasReplicas(value) && `only the primary gets it. The read replicas ${accessToReplicas(value)}`,
    overrides(value) !== "" && "a variable, a script or a mount of a pod names pg_hba.conf, and may change it",
  ],
  unread: ({ value }) => ({
    ...otherDefaults(value),
    architecture: hasReplicas(value) ? "replication" : "",
    "the read replicas' password": hasReplicas(value) && hasNoPassword(value) ? "none" : "",
    "a pod's variables, scripts or mounts": overrides(value),
  }),
};
