import ts from 'typescript';

const parsed = new Map<string, ts.SourceFile | undefined>();

/** Compiles files under `strict`, and gives what is wrong in them and in the corewire declarations that they use. */
export function compileStrictly(folder: string, files: string[], compilerOptions: object): string[] {
  const json = {
    strict: true,
    target: 'es2022',
    lib: ['es2023', 'esnext.disposable'],
    types: ['node'],
    ...compilerOptions,
  };
  const { options, fileNames, errors } = ts.parseJsonConfigFileContent(
    { compilerOptions: json, files },
    ts.sys,
    folder,
  );
  const host = ts.createCompilerHost(options);
  const { getSourceFile } = host;
  host.getCurrentDirectory = () => folder;
  // Parsing the standard library takes longer than all the rest.
  host.getSourceFile = (name, format) => {
    const key = name + (typeof format === 'object' ? format.impliedNodeFormat : '');
    if (!parsed.has(key) || fileNames.includes(name)) parsed.set(key, getSourceFile(name, format));
    return parsed.get(key);
  };
  const program = ts.createProgram(fileNames, options, host);
  const checked = program
    .getSourceFiles()
    .filter(({ fileName }) => fileNames.includes(fileName) || fileName.includes('/node_modules/corewire/'));
  const problems = [
    ...errors,
    ...program.getOptionsDiagnostics(),
    ...checked.flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ]),
  ];
  program.emit();
  return problems.map(({ file, start = 0, messageText }) => {
    const line = file?.text.split('\n')[file.getLineAndCharacterOfPosition(start).line].trim();
    return `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}\n    ${line}`;
  });
}
