import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Project, REPOSITORY } from "../../examples/support/project";

const readme = readFileSync(join(REPOSITORY, "README.md"), "utf8");
const firstBlock = (language) => readme.split(`\n\n\`\`\`${language}\n`)[1].split("```")[0];

let project;
beforeEach(() => (project = new Project()));
afterEach(() => project.remove());

test("the README's code gets the README's refusal", async () => {
  project.write(
    "main.ts",
    `import { App, TerraformStack } from "cdktf";
    const app = new App();
    const stack = new TerraformStack(app, "prod");
    ${firstBlock("ts")}
    app.synth();`,
  );
  expect(await project.synth()).toMatchObject({ status: 1, output: expect.stringContaining(firstBlock("")) });
});

test("the README's diff is what the command prints", async () => {
  cpSync(join(REPOSITORY, "examples/review"), project.folder, { recursive: true });
  const [prompt, ...printed] = firstBlock("console").split("\n");
  const { stdout } = await project.pgHba(...prompt.split(" ").slice(2));
  expect(stdout).toBe(printed.join("\n"));
});
