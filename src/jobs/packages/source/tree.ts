import { buildFailure } from '../../../builders/builder.js';
import { projectIndex } from '../../../config/project-index.js';
import type { Context } from '../../../context.js';
import { openRemote } from '../../../forges/open.js';
import { type FullTree, fetchFullTree } from '../../../git/full-tree.js';
import { isShallow } from '../../../git/shallow.js';
import { SubmoduleError } from '../../../git/submodules.js';
import { decodeText, truncate } from '../../../host/text.js';
import { inOneLine } from '../../../work/job.js';
import type { SourceTree } from './kind.js';

type Origin = Pick<SourceTree, 'definition' | 'repository' | 'commit' | 'warn'>;

async function warnOfSubmodules({ repository, commit, warn }: Origin): Promise<void> {
  const modules = await repository.readFile(commit, '.gitmodules');
  const paths = [...decodeText(modules ?? Buffer.of()).matchAll(/^[ \t]*path[ \t]*=[ \t]*(\S.*)/gm)];
  if (paths.length === 0) return;
  const list = truncate(paths.map(([, path]) => path).join(', '), 500);
  warn(`Submodules are left out of the tarball: ${list}. The project's \`submodules: true\` puts them in.`);
}

/** Fetches the submodules and the LFS objects of the commit that is built, and warns of what is left out. */
export async function fetchSourceTree(
  context: Context,
  origin: Origin,
  signal: AbortSignal,
): Promise<FullTree> {
  const { definition, repository, commit, warn } = origin;
  const { config } = context;
  const submodules = projectIndex(config).byName.get(definition.project)?.submodules ?? false;
  if (!submodules) await warnOfSubmodules(origin);
  if (isShallow(repository)) warn('The history is shallow, so the version may miss a tag.');
  const endpoints = [definition.upstream, ...(definition.replica ? [definition.replica.endpoint] : [])];
  return fetchFullTree(repository, commit, {
    baseDir: config.baseDir,
    remotes: () => Promise.all(endpoints.map((endpoint) => openRemote(context, endpoint))),
    submodules,
    lfs: { mode: config.git.lfs, signal, warn },
    signal,
  }).catch((error: unknown) => {
    // As a failed build, and not an error, it does not hold up the commits after it.
    throw error instanceof SubmoduleError ? buildFailure(inOneLine(error)) : error;
  });
}
