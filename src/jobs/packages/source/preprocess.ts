import { stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { BuildFailure } from '../../../builders/builder.js';
import { requireIsolation, secretPaths } from '../../../builders/isolation.js';
import { appendToLog, explainExit, explainLogFile } from '../../../builders/log.js';
import { checkOutFullTree } from '../../../git/full-tree.js';
import { signingKeyFiles } from '../../../git/signing/signer.js';
import { runUntrusted } from '../../../host/isolation/sandbox.js';
import type { SourceTree } from './kind.js';

/** Runs `build.preprocess` in the spec's folder. The commands are the operator's, but what they read is not. */
export async function preprocess(
  source: SourceTree,
  folder: string,
  scratch: string,
  logFile: string,
): Promise<void> {
  const { config } = source.context;
  if (config.build.preprocess.length === 0) return;
  await requireIsolation(config);
  const tree = join(scratch, 'source');
  await checkOutFullTree(source.tree, tree, source.buildroot.signal);
  const clones = source.tree.map(({ repository }) => repository.path);
  const confinement = {
    hostWritable: false,
    network: true,
    hidden: [...secretPaths(config), ...(await signingKeyFiles(config.baseDir)), config.baseDir],
    readOnly: [dirname(config.file), ...clones, ...config.build.expose].filter(
      (path) => path !== config.baseDir,
    ),
    writable: [folder, tree],
  };
  const env = {
    HOME: homedir(),
    DLRN_PACKAGE_NAME: source.definition.name,
    DLRN_DISTGIT: folder,
    DLRN_SOURCEDIR: tree,
    DLRN_SOURCE_COMMIT: source.commit,
    DLRN_USER: process.env['USER'] ?? '',
    LIGASE_CONFIG_DIR: dirname(config.file),
    ...source.buildroot.env,
  };
  for (const command of config.build.preprocess) {
    await appendToLog(logFile, `[ligase] Running ${command}`);
    const { size } = await stat(logFile);
    const ended = await runUntrusted({
      argv: ['/bin/sh', '-c', command],
      cwd: folder,
      env,
      confinement: config.build.isolation === 'none' ? undefined : confinement,
      logFile,
      timeoutMs: config.build.timeout,
      signal: source.buildroot.signal,
    });
    if (ended.status === 0) continue;
    const what = 'build.preprocess';
    throw new BuildFailure(
      explainExit(ended, what, await explainLogFile(logFile, what, size), config.build.timeout),
    );
  }
}
