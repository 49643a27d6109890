// DLRN's remote import: takes over a build that another instance has published.
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { NotFoundError, download } from '../../../builders/download.js';
import type { Context } from '../../../context.js';
import { TransientError, UsageError } from '../../../errors.js';
import { readTail } from '../../../host/fs/files.js';
import { withScratch } from '../../../host/fs/scratch.js';
import { redact } from '../../../host/secrets.js';
import { truncate } from '../../../host/text.js';
import { listPackages } from '../lists/list.js';
import { MAX_COMMIT_FILE_BYTES, readCommitFile, readInputs } from '../publish/formats/commit-file.js';
import { COMMIT_FILE, LOG_FILE } from '../publish/layout.js';
import { publishResult } from '../publish/publish.js';
import { startPublishing } from '../publish/start.js';
import { writeResult } from '../request.js';
import type { PackageBuild } from '../state/builds.js';
import { lastBuildOf, packageStatuses } from '../state/package-status.js';
import { finishBuilds } from '../work.js';

export class ImportRefusedError extends UsageError {}

const LOGS = [LOG_FILE, 'build.log', 'mock.log', 'root.log', 'state.log'];
const OUTCOMES = { SUCCESS: 'succeeded', FAILED: 'failed', RETRY: 'retry' } as const;

function allowedUrl({ config }: Context, repoUrl: string): URL {
  const base = new URL(`${repoUrl.replace(/\/+$/, '')}/`);
  // A server may take an encoded slash for a way out of the allowed folder.
  const inside = (prefix: string) =>
    base.href.startsWith(new URL(`${prefix}/`).href) && !/%2f|%5c/i.test(base.href);
  if (config.publish.importFrom.some(inside)) return base;
  throw new ImportRefusedError(`${redact(repoUrl)} is not under a URL in publish.import-from`);
}

/** Gives `undefined` if the package's last build is as new already. */
export async function importBuild(context: Context, repoUrl: string): Promise<PackageBuild | undefined> {
  const { config, store, signal, log } = context;
  const base = allowedUrl(context, repoUrl);
  return withScratch(config.baseDir, async (folder) => {
    const fetchFile = (name: string, limit?: number) =>
      download(new URL(name, base), join(folder, name), signal, { limit });
    await fetchFile(COMMIT_FILE, MAX_COMMIT_FILE_BYTES);
    const commit = await readCommitFile(join(folder, COMMIT_FILE));
    const list = await listPackages(context, { noFetch: true });
    const definition = list.packages.find(({ name }) => name === commit.project_name);
    if (!definition) throw new UsageError(`There is no package "${truncate(commit.project_name, 100)}"`);
    if (definition.replica)
      throw new ImportRefusedError(`${definition.name} is built from its landings alone`);
    await startPublishing(context, list);
    const packageStatus = await (await store.view()).get(packageStatuses, [definition.name]);
    const last = lastBuildOf(packageStatus);
    const same = last?.source.commit === commit.commit_hash && last.distgit.commit === commit.distro_hash;
    const fixes = same && last.status !== 'SUCCESS' && commit.dt_build > last.time;
    if (last && !fixes && last.source.time >= commit.dt_commit && last.distgit.time >= commit.dt_distro)
      return undefined;

    for (const name of commit.artifacts) await fetchFile(name);
    for (const name of LOGS) {
      await fetchFile(name).catch(async (error: unknown) => {
        if (!(error instanceof NotFoundError)) throw error;
        await rm(join(folder, name), { force: true });
      });
    }
    await writeResult(folder, {
      run: randomUUID(),
      time: commit.dt_build,
      status: OUTCOMES[commit.status],
      reason: truncate(commit.notes, 300),
      excerpt: await readTail(join(folder, LOG_FILE)),
    });
    const turn = { sequence: (packageStatus?.attempts ?? 0) + 1, follows: last?.source.commit };
    const request = { ...(await readInputs(context, definition, commit)), ...turn };
    const build = await publishResult(context, definition, request, folder);
    if (!build) throw new TransientError(`Another build of ${definition.name} was recorded meanwhile`);
    for (const problem of await finishBuilds(context, { noFetch: true }))
      log.warn(`${problem.subject}: ${problem.message}`);
    return build;
  });
}
