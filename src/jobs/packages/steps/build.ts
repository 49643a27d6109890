import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { BuildFailure, type BuildResult } from '../../../builders/builder.js';
import { appendToLog } from '../../../builders/log.js';
import { openBuilder } from '../../../builders/registry.js';
import type { Context } from '../../../context.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { parseNvr } from '../../../rpm/rpm.js';
import type { PackageDefinition } from '../lists/definition.js';
import { LOG_FILE } from '../publish/layout.js';
import { type DueBuild, type PackageBuildResult, writeResult } from '../request.js';
import {
  type FetchOptions,
  type SourceCommit,
  provideDistgit,
  provideSource,
  withDistgit,
  withSource,
} from '../source/clones.js';
import { type DistgitTree, prepareSource } from '../source/prepare.js';
import { nvrOfBuild } from '../state/builds.js';
import { packageStatuses } from '../state/package-status.js';
import { type BuildrootChoice, reposFor } from './buildroot.js';

export interface PackageBuildOptions extends FetchOptions, BuildrootChoice {
  /** Added to the build's environment. */
  env?: Readonly<Record<string, string>> | undefined;
  /** The NVR that the build has to upgrade, if that is not recorded yet. Default: the last success. */
  previousNvr?: string | undefined;
}

interface BuildInputs {
  source: SourceCommit;
  distgit: { commit: string } | { folder: string };
  bootstrap?: boolean | undefined;
}

export const BOOTSTRAP_MACROS = { repo_bootstrap: '1' };

async function make(
  context: Context,
  definition: PackageDefinition,
  { source, distgit, bootstrap }: Omit<BuildInputs, 'distgit'> & { distgit: DistgitTree },
  resultDir: string,
  options: PackageBuildOptions & { time: Date },
): Promise<BuildResult> {
  const { config, store, log } = context;
  const last = (await (await store.view()).get(packageStatuses, [definition.name]))?.success;
  const shared = {
    repos: await reposFor(context, definition, options),
    macros: bootstrap ? BOOTSTRAP_MACROS : undefined,
    env: options.env,
    logFile: join(resultDir, LOG_FILE),
  };
  return withScratch(config.baseDir, async (scratch) => {
    const folder = join(scratch, 'sources');
    const { spec, warnings } = await withSource(context, definition, async (repository) => {
      await provideSource(context, repository, definition, source, options);
      return prepareSource(context, {
        ...shared,
        definition,
        distgit,
        folder,
        time: options.time,
        source: { repository, commit: source.commit, base: source.base },
        previous: parseNvr(options.previousNvr ?? (last && nvrOfBuild(last)) ?? ''),
      });
    });
    for (const warning of warnings) log.warn(`${definition.name}: ${warning}`);
    return openBuilder(context).build({ ...shared, folder, spec, resultDir });
  });
}

/** Builds into `folder`, and writes no state. Throws where the error is this machine's and not the package's. */
export async function buildInto(
  context: Context,
  definition: PackageDefinition,
  ingredients: BuildInputs,
  folder: string,
  options: PackageBuildOptions = {},
): Promise<PackageBuildResult> {
  const time = new Date();
  const logFile = join(folder, LOG_FILE);
  const { source, distgit: given } = ingredients;
  const spec = 'commit' in given ? given.commit : given.folder;
  await appendToLog(
    logFile,
    `[ligase] Building ${definition.name} from ${source.commit} with the distgit at ${spec}`,
  );
  const outcome = await withDistgit(context, definition, async (repository) => {
    if ('commit' in given) await provideDistgit(context, repository, definition, given.commit);
    const distgit = 'commit' in given ? { repository, commit: given.commit } : given;
    return make(context, definition, { ...ingredients, distgit }, folder, { ...options, time });
  }).catch((error: unknown) => {
    if (error instanceof BuildFailure) return error.result;
    throw error;
  });
  const { reason, excerpt } = outcome.status === 'succeeded' ? { reason: 'OK', excerpt: '' } : outcome;
  await appendToLog(logFile, `[ligase] Result: ${reason}`);
  const result = {
    run: randomUUID(),
    time: Math.floor(time.getTime() / 1000),
    status: outcome.status,
    reason,
    excerpt,
  };
  await writeResult(folder, result);
  return result;
}

/** The second step of a build: makes a result folder. It needs no right to write anywhere else. */
export function buildDue(
  context: Context,
  definition: PackageDefinition,
  { source, landing, distgit, bootstrap, tagRepo }: DueBuild,
  folder: string,
  options: PackageBuildOptions = {},
): Promise<PackageBuildResult> {
  const ingredients = { source: { ...landing, commit: source.commit }, distgit, bootstrap };
  return buildInto(context, definition, ingredients, folder, { ...options, tagRepo });
}
