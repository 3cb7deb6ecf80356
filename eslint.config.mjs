import js from "@eslint/js";
import tseslint from "typescript-eslint";

// A folder of lib/ may import only the folders before it.
const layers = ["hba", "analysis", "deploy", "constructs", "cli"];
const frameworks = {
  group: ["cdktf", "cdktf/*", "cdktn", "cdktn/*", "constructs", "@cdktf/*", "@cdktn/*"],
  message: "Only lib/constructs knows CDKTF.",
};
const inputOutput = {
  regex: "^(node:)?(fs|net|child_process|os|dns|http|https)(/|$)|^pg$",
  message: "lib/hba and lib/analysis do no I/O: take a FileReader.",
};

function restrictImports(layer) {
  const later = layers.slice(layers.indexOf(layer) + 1);
  // The command must run where CDKTF isn't installed.
  const barred = layer === "cli" ? ["constructs"] : later;
  const patterns = [
    { regex: `^(\\.\\./)+(${barred.join("|")})/`, message: `lib/${layer} may not import this folder.` },
  ];
  if (layer !== "constructs") patterns.push(frameworks);
  if (layer === "hba" || layer === "analysis") patterns.push(inputOutput);
  return { files: [`lib/${layer}/**`], rules: { "no-restricted-imports": ["error", { patterns }] } };
}

export default tseslint.config(
  { ignores: ["dist", "**/node_modules", "**/cdktf.out"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  // Control characters are what a pg_hba.conf parser has to look for.
  { rules: { "no-control-regex": "off", eqeqeq: "error" } },
  {
    files: ["lib/**"],
    rules: { "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }] },
  },
  {
    files: ["**/*.js", "**/*.mjs"],
    languageOptions: {
      globals: Object.fromEntries(
        ["require", "module", "process", "console", "__dirname", "Buffer"].map((name) => [name, "readonly"]),
      ),
    },
    rules: { "@typescript-eslint/no-require-imports": "off" },
  },
  layers.map(restrictImports),
);
