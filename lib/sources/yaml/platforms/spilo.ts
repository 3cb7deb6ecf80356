import type { NeededLogin } from "../../../analysis/types";
import type { YamlValue } from "../syntax/tree";
import { flatten, isSet, isTrue, itemsAt, textAt, typeOf, valueAt } from "../syntax/values";
import { isContainer, unreadOfContainer } from "./compose";
import { login } from "./logins";
import { PATRONI_LISTS, patroniLines, caveatOfHbaFile, hbaFileIn, slotLogins, slotsOf } from "./patroni";
import type { Platform } from "./platform";

// Spilo is an image with Patroni in it, and Zalando's operator runs it.

/** The value of an environment variable, or "". */
type Environment = (name: string) => string;

const CONFIGS = ["environment.SPILO_CONFIGURATION", "environment.PATRONI_CONFIGURATION"];
const [OWN_LIST, ...BOOTSTRAP_LISTS] = PATRONI_LISTS;
const OF_BOOTSTRAP = CONFIGS.flatMap((config) => BOOTSTRAP_LISTS.map((list) => `${config}.${list}`));
const PARAMETERS = ["spec.postgresql.parameters"];
/** The variables that shape Spilo's default. */
const SWITCHES = ["ALLOW_NOSSL", "PAM_OAUTH2", "HUMAN_ROLE", "PGUSER_STANDBY"];

function defaultLines(variable: Environment): string[] {
  const standby = variable("PGUSER_STANDBY") || "standby";
  const pam = (address: string): string[] =>
    variable("PAM_OAUTH2") ? [`hostssl all +${variable("HUMAN_ROLE") || "zalandos"} ${address} pam`] : [];
  // Any text turns it on, even "false".
  const allowsPlain = variable("ALLOW_NOSSL") !== "";
  return [
    "local all all trust",
    ...["127.0.0.1/32", "::1/128"].flatMap((address) => [...pam(address), `host all all ${address} md5`]),
    `local replication ${standby} trust`,
    `hostssl replication ${standby} all md5`,
    ...(allowsPlain ? [] : ["hostnossl all all all reject"]),
    ...pam("all"),
    `${allowsPlain ? "host" : "hostssl"} all all all md5`,
  ];
}

function ownLogins(variable: Environment, slots: YamlValue | undefined, config?: YamlValue): NeededLogin[] {
  const userOf = (role: string): string => textAt(config, `postgresql.authentication.${role}.username`);
  const superuser = userOf("superuser") || variable("PGUSER_SUPERUSER") || "postgres";
  return [
    ...login("Patroni", superuser, "postgres", "socket"),
    ...slotLogins(slots, superuser, "socket"),
    ...login(
      "every replica",
      userOf("replication") || variable("PGUSER_STANDBY") || "standby",
      "replication",
      "network",
    ),
  ];
}

function ofService(service: YamlValue): Environment {
  return (name) => textAt(service, `environment.${name}`);
}

/** Those that get their value from the shell or a Secret. */
function openSwitches(service: YamlValue): string[] {
  return SWITCHES.filter((name) => {
    const value = valueAt(service, `environment.${name}`);
    return value?.kind === "text" && (value.isNull || value.text.includes("$"));
  });
}

/** The operator sets Spilo's other variables itself, and passes over those of the manifest. */
function ofManifest(manifest: YamlValue): Environment {
  return (name) => {
    if (name !== "ALLOW_NOSSL") return "";
    const variable = itemsAt(manifest, "spec.env").find((each) => textAt(each, "name") === name);
    return flatten(valueAt(variable, "value") ?? valueAt(variable, "valueFrom"));
  };
}

export const spilo: Platform = {
  name: "Spilo",
  readFrom: "commits 0032452 and f5215c6",
  owns: (map) =>
    isContainer(map) && (isSet(map.value, CONFIGS[0]) || /(^|\/)spilo[^/]*$/.test(textAt(map.value, "image"))),
  lists: [...CONFIGS.map((config) => `${config}.${OWN_LIST}`), ...OF_BOOTSTRAP],
  belowDefault: OF_BOOTSTRAP,
  governs: (key) => CONFIGS.some((config) => key.startsWith(config)),
  linesOf(item, list, reader) {
    if (list.key.startsWith(CONFIGS[1]) && valueAt(list.cluster?.value, CONFIGS[0]) && reader.ignored.length === 0) {
      const cause = "Spilo ignores PATRONI_CONFIGURATION, since SPILO_CONFIGURATION is set";
      reader.ignored.push({ line: list.line, cause, fix: "move the list to SPILO_CONFIGURATION" });
    }
    return patroniLines(item, list, reader);
  },
  withNoList({ value }) {
    const comesFromElsewhere = CONFIGS.some((config) => valueAt(value, config) && !isSet(value, config));
    return comesFromElsewhere ? undefined : defaultLines(ofService(value));
  },
  logins: ({ root }, { value }) => ownLogins(ofService(value), slotsOf(root), root),
  versionAt: ["environment.PGVERSION", "image"],
  caveats: ({ value }) => [
    (isSet(value, "env_file", "envFrom") || openSwitches(value).length > 0) &&
      "variables that it gets from elsewhere aren't read",
    caveatOfHbaFile(hbaFileIn(value, CONFIGS)),
  ],
  unread: ({ value }) => ({
    ...unreadOfContainer(value),
    "Patroni's hba_file": hbaFileIn(value, CONFIGS),
    "the variables from elsewhere": openSwitches(value).join(),
  }),
};

export const zalando: Platform = {
  name: "Zalando's operator",
  readFrom: "commit 00453b1, and a later fork",
  owns: ({ value }) => /^acid\.zalan\.do\/\w+ postgresql$/.test(typeOf(value)),
  lists: ["spec.patroni.pg_hba"],
  governs: (key) => key.startsWith("spec"),
  takesOnlyList: true,
  withNoList: ({ value }) => defaultLines(ofManifest(value)),
  logins: (_, { value }) => [
    ...ownLogins(ofManifest(value), valueAt(value, "spec.patroni.slots")),
    ...(isSet(value, "spec.users", "spec.databases", "spec.preparedDatabases") && !isSet(value, "spec.standby")
      ? login("the operator, when it makes roles and databases", "postgres", "postgres", "ssl")
      : []),
    ...(isTrue(value, "spec.enableConnectionPooler") || isTrue(value, "spec.enableReplicaConnectionPooler")
      ? login("the pooler", textAt(value, "spec.connectionPooler.user") || "pooler", "all", "network")
      : []),
  ],
  versionAt: ["spec.postgresql.version"],
  caveats: ({ value }, list) => [
    !list && "the operator's own configuration may add lines for PAM, or allow plain TCP",
    !list && isSet(value, "spec.envFrom") && "variables that it gets from elsewhere aren't read",
    caveatOfHbaFile(hbaFileIn(value, PARAMETERS)),
  ],
  unread: ({ value }, list) => ({
    hba_file: hbaFileIn(value, PARAMETERS),
    envFrom: list ? "" : flatten(valueAt(value, "spec.envFrom")),
  }),
};
