import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { linkAtomically, writeAtomically } from '../../../host/fs/files.js';
import { type RsyncTarget, rsyncInOrder } from '../../../host/fs/rsync.js';
import { withScratch } from '../../../host/fs/scratch.js';
import type { View } from '../../../state/transaction.js';
import { type WorkItem, versionOf } from '../../../work/item.js';
import { withLease } from '../../../work/lease.js';
import { MIRROR_KEY, REPORTS_KEY, START_KEY } from '../plan.js';
import { type PackageBuild, buildsBetween, getPackageBuild, lastBuildId } from '../state/builds.js';
import { links } from '../state/links.js';
import { findFailureLink } from './folders.js';
import { REPORT_FILES } from './formats/reports.js';
import { COMMIT_FILE, VERSIONS_FILE } from './layout.js';
import { aggregateDirsOf } from './links/aggregates.js';
import { type Symlink, symlinksOf } from './links/symlinks.js';
import { readMemo } from './memo.js';

const BATCH = 500;
const WAIT_MS = 60 * 60_000;
/** Scripts take these as the sign that a repo is there. */
const ANNOUNCEMENTS = ['*.repo', COMMIT_FILE, VERSIONS_FILE];

/** How far this machine has brought the mirror. Losing it costs only time. */
const progressSchema = z.object({
  dest: z.string(),
  through: z.int(),
  /** That of the build `through`. A state that was restored from a backup gives the same id to another. */
  run: z.string().optional(),
  links: z.string().optional(),
});
type Progress = z.infer<typeof progressSchema>;

const progressFile = (config: Config) => join(config.baseDir, 'mirror.json');

async function readProgress(config: Config, view: View, dest: string): Promise<Progress> {
  const progress = await readMemo(progressFile(config), progressSchema);
  const build = progress?.dest === dest ? await getPackageBuild(view, progress.through) : undefined;
  return build && build.run === progress?.run ? progress : { dest, through: 0 };
}

/** Copies symlinks as they were listed. Those on disk may by now point to repos that are not copied yet. */
function copySymlinks({ config, signal }: Context, target: RsyncTarget, symlinks: readonly Symlink[]) {
  return withScratch(config.baseDir, async (scratch) => {
    const root = join(scratch, 'repos');
    const held = symlinks.filter((symlink) => existsSync(join(config.reposDir, symlink.target)));
    for (const symlink of held) await linkAtomically(join(root, symlink.path), join(root, symlink.target));
    await rsyncInOrder(root, target, [{ paths: held.map(({ path }) => path) }], signal);
  });
}

/** RPMs go before the metadata that lists them, and that before the files which announce a repo. */
async function copyBuilds(
  context: Context,
  target: RsyncTarget,
  some: readonly PackageBuild[],
): Promise<void> {
  const { config, signal } = context;
  const paths = some.filter(({ purged }) => !purged).map(({ dir }) => dir);
  const stages = [[...ANNOUNCEMENTS, 'repomd.xml'], ANNOUNCEMENTS, []].map((exclude) => ({ paths, exclude }));
  await rsyncInOrder(config.reposDir, target, stages, signal);
  const failureLinks = [];
  for (const { dir } of some.filter(({ status }) => status !== 'SUCCESS')) {
    const path = await findFailureLink(config, dir);
    if (path !== undefined) failureLinks.push({ path, target: dir });
  }
  await copySymlinks(context, target, failureLinks);
}

async function catchUp(context: Context, target: RsyncTarget): Promise<void> {
  const { config, store, signal } = context;
  const view = await store.view();
  const progress = await readProgress(config, view, target.dest);
  const save = () => writeAtomically(progressFile(config), JSON.stringify(progress));
  const last = await lastBuildId(view);
  while (progress.through < last) {
    const through = Math.min(progress.through + BATCH, last);
    const batch = await buildsBetween(view, progress.through, through);
    await copyBuilds(context, target, batch);
    Object.assign(progress, { through, run: batch.at(-1)?.run, links: undefined });
    await save();
  }
  const all = await view.list(links);
  await rsyncInOrder(config.reposDir, target, [{ paths: aggregateDirsOf(all) }], signal);
  await copySymlinks(
    context,
    target,
    all.flatMap((link) => symlinksOf(config, link)),
  );
  await rsyncInOrder(config.reposDir, target, [{ paths: REPORT_FILES }], signal);
  progress.links = (await view.fingerprint(links)) ?? '';
  await save();
}

/** Defined while builds or links have yet to reach the server in `publish.rsync`. */
async function findLag({ config, store }: Context) {
  const target = config.publish.rsync;
  if (!target) return undefined;
  const view = await store.view();
  const { through, links: copied } = await readProgress(config, view, target.dest);
  const last = await lastBuildId(view);
  const linked = (await view.fingerprint(links)) ?? '';
  const lags = last > 0 && (through < last || copied !== linked);
  return lags ? { target, through, version: versionOf([last, linked]) } : undefined;
}

/** Copies in an order in which readers never see half a repo. */
async function copyToMirror(context: Context, target: RsyncTarget): Promise<undefined> {
  await context.log.task(`Copying repos to ${target.dest}`, () => catchUp(context, target));
}

/** The item that updates a mirror which lags, and the last build that the mirror has. */
export async function findMirrorWork(
  context: Context,
): Promise<{ item: WorkItem; through: number } | undefined> {
  const lag = await findLag(context);
  if (!lag) return undefined;
  const item: WorkItem = {
    key: MIRROR_KEY,
    version: lag.version,
    subject: 'publish.rsync',
    scope: '',
    needs: [START_KEY, REPORTS_KEY],
    waitMs: WAIT_MS,
    run: (leased: Context) => copyToMirror(leased, lag.target),
  };
  return { item, through: lag.through };
}

/** Updates the mirror at once, for a command or a request that has moved a link. */
export async function updateMirror(context: Context): Promise<void> {
  const { store, signal } = context;
  const lag = await findLag(context);
  if (!lag) return;
  await withLease(store, MIRROR_KEY, { waitMs: WAIT_MS, signal }, (lease) =>
    copyToMirror({ ...context, signal: lease.signal }, lag.target),
  );
}
