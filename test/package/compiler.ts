import { join, relative } from "node:path";
import ts from "typescript";
import { REPOSITORY } from "../../examples/support/project";

/** A strict program of real files and of `sources`, which exist only in memory. All see the built package. */
export function compile(files: string[], sources: Record<string, string> = {}) {
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: ts.ModuleKind.Node16,
    target: ts.ScriptTarget.ES2022,
    types: ["node"],
  };
  const inMemory = new Map(Object.entries(sources).map(([name, text]) => [join(REPOSITORY, name), text]));
  const host = ts.createCompilerHost(options);
  const { readFile, fileExists } = host;
  host.readFile = (path) => inMemory.get(path) ?? readFile(path);
  host.fileExists = (path) => inMemory.has(path) || fileExists(path);
  host.directoryExists = undefined;
  const program = ts.createProgram([...files.map((file) => join(REPOSITORY, file)), ...inMemory.keys()], options, host);
  const sourceOf = (name: string) => program.getSourceFile(join(REPOSITORY, name))!;
  return {
    errorsIn: (name: string) =>
      ts.getPreEmitDiagnostics(program, sourceOf(name)).map(({ file, start, messageText }) => {
        const where =
          file && `${relative(REPOSITORY, file.fileName)}:${file.getLineAndCharacterOfPosition(start!).line + 1}`;
        return `${where}: ${ts.flattenDiagnosticMessageText(messageText, "\n")}`;
      }),
    exportsOf: (name: string) => {
      const checker = program.getTypeChecker();
      return checker
        .getExportsOfModule(checker.getSymbolAtLocation(sourceOf(name))!)
        .map((symbol) => symbol.name)
        .sort();
    },
  };
}
