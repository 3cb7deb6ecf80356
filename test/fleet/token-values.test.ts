import { TokenValues } from "../../lib/fleet/token-values";
import { parsePulledState } from "../../lib/fleet/terraform-state";

const typed = (value) => ({ value, type: "string" });
const resource = (name, ...instances) => ({ mode: "managed", type: "terraform_data", name, instances });
const holding = (output, more = {}) => ({ attributes: { output: typed(output) }, ...more });
const deploy = resource("deploy", {
  attributes: { triggers_replace: { type: ["object", {}], value: { values: { label: "as deployed" } } } },
});
const resources = [
  { module: "module.other", ...resource("net", holding("in a module")) },
  resource("net", holding("deposed", { deposed: "00000001" }), holding("in the state")),
  resource("counted", holding("counted", { index_key: 0 })),
  deploy,
];
const state = parsePulledState(Buffer.from(JSON.stringify({ version: 4, resources })), "state");

async function valueOf(late, net = {}) {
  const stack = { name: "s", files: [] };
  const configs = new Map([["s", { locals: { late }, resource: { terraform_data: { net } } }]]);
  const values = new TokenValues({ stacks: [stack], configs }, stack, "terraform_data.deploy", async () => state);
  return (await values.real({ local: "late" }, "values", ["label"])).value;
}

test.each([
  [undefined, "in the code"],
  [["triggers_replace"], "in the code"],
  [["input"], "in the state"],
  [['input["key"]'], "in the state"],
  ["all", "in the state"],
])("with ignore_changes %j, an argument is as %s", async (ignored, expected) => {
  const net = { input: "in the code", lifecycle: { ignore_changes: ignored } };
  expect(await valueOf("${terraform_data.net.output}", net)).toBe(expected);
});

test.each(["%{ if true }a%{ endif }", "${terraform_data.counted[0].output}", "${module.other.output}"])(
  "%s is taken as last deployed",
  async (late) => expect(await valueOf(late)).toBe("as deployed"),
);

describe("text is in NFC, as Terraform makes it", () => {
  const [typedIn, normal] = ["jose\u0301", "jos\u00e9"];

  test("in a constant", async () => {
    expect(await valueOf(typedIn)).toBe(normal);
    expect(await valueOf([typedIn])).toEqual([normal]);
  });

  test.each([
    ["a constant", normal],
    ["a variable", "${var.name}"],
  ])("around %s", async (_, late) => {
    const stack = { name: "s", files: [] };
    const configs = new Map([["s", { locals: { late }, variable: { name: { default: typedIn } } }]]);
    const triggers = { values: { label: normal + normal } };
    const deployed = { resources: new Map([["d", { values: { triggers_replace: triggers } }]]), outputs: {} };
    const values = new TokenValues({ stacks: [stack], configs }, stack, "d", async () => deployed);
    const { value } = await values.real({ join: [typedIn, { local: "late" }] }, "values", ["label"]);
    expect([value, ...values.doubts]).toEqual([normal + normal]);
  });
});
