// Tests are not type-checked, so stripping the types is all that Jest needs, and esbuild does it fastest.
const { transformSync } = require("esbuild");

module.exports = {
  process(source, sourcefile) {
    const options = { sourcefile, loader: "ts", format: "cjs", target: "node20", sourcemap: "both" };
    const { code, map } = transformSync(source, { ...options, supported: { "dynamic-import": false } });
    return { code, map };
  },
};
