// Writes the declarations of src/index.ts to dist/types/, with only the files that they refer to.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';

const root = join(import.meta.dirname, '..');
const outDir = join(root, 'dist/types');
const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
const wanted = new Set([join(root, 'src/index.ts')]);
const program = ts.createProgram([...wanted], {
  ...options,
  outDir,
  noCheck: true,
  emitDeclarationOnly: true,
});

rmSync(outDir, { recursive: true, force: true });
for (const source of wanted) {
  const { emitSkipped } = program.emit(program.getSourceFile(source), (path, text) => {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    for (const { fileName } of ts.preProcessFile(text).importedFiles)
      if (fileName.startsWith('.')) wanted.add(join(dirname(source), fileName.replace(/\.js$/, '.ts')));
  });
  if (emitSkipped) throw new Error(`Cannot write the declarations of ${source}`);
}
