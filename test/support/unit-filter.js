// Picks the tests of `npm run test:unit`: those that start no program, and so no server, less the long random ones.
const fs = require("node:fs");
const path = require("node:path");

const LIB = path.join(__dirname, "../../lib");
const LONG_RANDOM_TEST = /(exhaustion|fuzz|properties|search\/.*)\.test\.ts$/;

/** Whether a test, or a helper that it imports, imports child_process. */
function startsPrograms(file, seen = new Set()) {
  if (seen.has(file) || file.startsWith(LIB) || !fs.existsSync(file)) return false;
  seen.add(file);
  const imports = [...fs.readFileSync(file, "utf8").matchAll(/^(?!import type).*\bfrom "(.+)";$/gm)];
  return imports.some(
    ([, name]) => name === "node:child_process" || startsPrograms(path.resolve(file, "..", `${name}.ts`), seen),
  );
}

module.exports = (tests) => ({
  filtered: tests.filter((file) => !LONG_RANDOM_TEST.test(file) && !startsPrograms(file)),
});
