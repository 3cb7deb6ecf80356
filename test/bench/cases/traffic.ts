import * as fs from "node:fs";
import { join } from "node:path";
import { type Bench, COMMAND, type Job, node } from "../harness";

const BYTES = 200e6;
const CONNECTIONS = 400_000;
const CLIENTS = 1000;

const SPLIT_LINES = `let count = 0;
require("readline").createInterface({ input: require("fs").createReadStream(process.argv[1]) })
  .on("line", () => count++).on("close", () => console.log(count));`;

interface Line {
  time: string;
  pid: number;
  host: string;
  /** Absent until the client has said who it is. */
  user?: string;
  database?: string;
  tag: string;
  message: string;
}

const FORMATS: Record<string, (line: Line) => string> = {
  stderr: ({ time, pid, user = "[unknown]", database = "[unknown]", message }) =>
    `${time} [${pid}] ${user}@${database} LOG:  ${message}`,
  csvlog: ({ time, pid, host, user, database, tag, message }) =>
    `${time},${user ? `"${user}","${database}"` : ","},${pid},"${host}:40000",6b296c8a.${pid.toString(16)},1,"${tag}",` +
    `2027-01-15 00:00:00 UTC,3/1,0,LOG,00000,"${message.replaceAll('"', '""')}",,,,,,,,,"","client backend",,0`,
  jsonlog: ({ time, pid, host, user, database, tag, message }) =>
    JSON.stringify({
      ...{ timestamp: time, user, dbname: database, pid, remote_host: host, remote_port: 40000 },
      ...{ session_id: `6b296c8a.${pid.toString(16)}`, line_num: 1, ps: tag, session_start: "2027-01-15 00:00:00 UTC" },
      ...{ txid: 0, error_severity: "LOG", message, backend_type: "client backend", query_id: 0 },
    }),
};

/** Two lines a connection, and more for as long as the log is short of its size. In jsonlog two are already over it. */
function writeLog(path: string, format: (line: Line) => string): void {
  const file = fs.openSync(path, "w");
  let [text, written] = ["", 0];
  for (let index = 0; index < CONNECTIONS; index++) {
    const client = index % CLIENTS;
    const time = new Date(Date.UTC(2027, 0, 15) + index * 217).toISOString().replace("T", " ").replace("Z", " UTC");
    const process = { time, pid: 1000 + index, host: `10.20.${100 + (client >> 7)}.${100 + (client & 127)}` };
    const [user, database] = [`user${client % 50}`, `db${client % 7}`];
    const add = (tag: string, message: string) => (text += `${format({ ...process, user, database, tag, message })}\n`);
    const isShort = () => written + text.length < ((index + 1) * BYTES) / CONNECTIONS;
    const hasRoom = isShort();
    const ssl = client % 2 ? " SSL enabled (protocol=TLSv1.3, cipher=TLS_AES_256_GCM_SHA384, bits=256)" : "";

    text += `${format({ ...process, tag: "", message: `connection received: host=${process.host} port=40000` })}\n`;
    if (hasRoom) add("authentication", `connection authenticated: identity="${user}" method=md5 (/etc/pg_hba.conf:9)`);
    add("authentication", `connection authorized: user=${user} database=${database} application_name=web${ssl}`);
    if (isShort()) add("idle", `statement: select * from orders where id = ${index}`);
    if (isShort()) {
      add(
        "idle",
        `disconnection: session time: 0:00:00.058 user=${user} database=${database} host=${process.host} port=40000`,
      );
    }
    if (text.length > 1e6) [written, text] = [written + fs.writeSync(file, text), ""];
  }
  fs.writeSync(file, text);
  fs.closeSync(file);
}

function summarize(log: string): Job {
  return {
    args: () => [COMMAND, "traffic", log],
    isRight: ({ status, stdout }) => {
      if (status !== 0) return false;
      const { unread, clients } = JSON.parse(stdout);
      const each = CONNECTIONS / CLIENTS;
      return unread === 0 && clients.length === CLIENTS && clients.every(({ admitted = 0 }) => admitted === each);
    },
  };
}

export default function traffic(bench: Bench): void {
  const log = join(bench.project.folder, "traffic.log");
  for (const [name, format] of Object.entries(FORMATS)) {
    const [timeRow, memoryRow] = [`traffic, 400,000 connections in ${name}`, `traffic, memory for ${name}`];
    if (!bench.wants(timeRow) && !bench.wants(memoryRow)) continue;
    writeLog(log, format);
    bench.compare(timeRow, summarize(log), node("-e", SPLIT_LINES, log), "line splits", 4, 13);
    bench.memory(memoryRow, summarize(log), 250);
  }
  fs.rmSync(log, { force: true });
}
