// Builds and publishes on this machine, under the package's lease.
import { mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Context } from '../../../context.js';
import { shortId } from '../../../git/repository.js';
import { withScratch } from '../../../host/fs/scratch.js';
import type { PackageDefinition } from '../lists/definition.js';
import { hasTimeForAnother, remainingBuilds } from '../plan.js';
import { type BuildOutput, type PublishOptions, publishResults } from '../publish/publish.js';
import type { DueBuild } from '../request.js';
import type { PackageBuild } from '../state/builds.js';
import { packageStatuses } from '../state/package-status.js';
import { type PackageBuildOptions, buildDue } from './build.js';
import { type RepoWaitOptions, withTagRepo } from './buildroot.js';

export interface BatchOptions extends PackageBuildOptions, RepoWaitOptions, PublishOptions {
  /** Asked before each further build. */
  isStopped?: (() => boolean) | undefined;
}

/** Publishing costs a remote state three pushes, which quick builds share for this long. */
const BATCH_MS = 10_000;
const SOURCE_RPM = /\.(no)?src\.rpm$/;

async function readNvr(folder: string): Promise<string | undefined> {
  return (await readdir(folder)).find((file) => SOURCE_RPM.test(file))?.replace(SOURCE_RPM, '');
}

/** Yields each result, so that an error in a later build does not cost the earlier ones. */
async function* buildInTurn(
  context: Context,
  definition: PackageDefinition,
  requests: readonly DueBuild[],
  scratch: string,
  options: BatchOptions,
): AsyncGenerator<BuildOutput> {
  const limitMs = context.config.state.url === undefined ? 0 : BATCH_MS;
  const start = performance.now();
  let previousNvr: string | undefined;
  for (const request of requests) {
    const began = performance.now();
    const folder = join(scratch, String(request.sequence));
    await mkdir(folder);
    const { status } = await context.log.task(
      `Building ${definition.name} ${shortId(request.source.commit)}`,
      () => buildDue(context, definition, request, folder, { ...options, previousNvr }),
    );
    yield { request, folder };
    previousNvr = await readNvr(folder);
    if (status !== 'succeeded' || previousNvr === undefined || options.isStopped?.()) return;
    const now = performance.now();
    if (!hasTimeForAnother(now - start, now - began, limitMs)) return;
  }
}

/** Makes the next of the planned builds, and with a remote state the next few. `onBuild` gets each that is recorded. */
export async function buildBatch(
  context: Context,
  definition: PackageDefinition,
  planned: readonly DueBuild[],
  options: BatchOptions,
  onBuild: (build: PackageBuild) => void,
): Promise<void> {
  const { config, store, signal } = context;
  const requests = remainingBuilds(
    planned,
    await (await store.view()).get(packageStatuses, [definition.name]),
  );
  if (requests.length === 0) return;
  await withScratch(config.baseDir, async (scratch) => {
    const outputs: BuildOutput[] = [];
    try {
      await withTagRepo(context, definition, options, async (held, tagRepo) => {
        const named = requests.map((request) => ({ ...request, tagRepo }));
        for await (const output of buildInTurn(held, definition, named, scratch, options))
          outputs.push(output);
      });
    } finally {
      if (outputs.length > 0 && !signal.aborted)
        (await publishResults(context, definition, outputs, options)).forEach(onBuild);
    }
  });
}
