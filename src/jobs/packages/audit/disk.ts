// Checks the repos folder against the state. Others may publish and purge meanwhile, or have been killed at it.
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { glob } from 'tinyglobby';
import type { Config } from '../../../config/config.js';
import type { Context } from '../../../context.js';
import { type Collection, type Key, numberKey } from '../../../state/collection.js';
import type { View } from '../../../state/transaction.js';
import type { AuditReport, DamageKind } from '../../../work/audit-report.js';
import { leases } from '../../../work/lease.js';
import { entryAt } from '../publish/folders.js';
import { hasIntent, readIntent } from '../publish/intent.js';
import { BUILD_DIR, COMPONENTS, aggregateDirOf, aggregateFiles, repoFileName } from '../publish/layout.js';
import { aggregateHashOf } from '../publish/links/aggregates.js';
import { staleSymlinks } from '../publish/links/symlinks.js';
import { PUBLISH_LEASE } from '../publish/lock.js';
import { type PackageBuild, builds, everyBuild } from '../state/builds.js';
import { type RepoLink, links } from '../state/links.js';
import { readPackageStatuses } from '../state/package-status.js';
import { findRepoProblem, findRpmProblem } from './folder.js';

const DAMAGE = {
  lastSuccess: {
    message: "The RPMs of a package's last success are lost or damaged",
    next: 'Restore them from a backup, or remove them and have them built again: ligase build --recheck --package-name NAME',
  },
  linked: {
    message: 'What a link points to is damaged',
    next: 'Restore it from a backup, or promote another repo. The next build moves `current` and `consistent`.',
  },
  earlier: {
    level: 'warning',
    message: 'The folder of an earlier build is damaged',
    next: 'Restore it from a backup, or let `ligase purge` drop it.',
  },
  blocked: {
    message: 'A folder is in the place of a link',
    next: 'Move it away. Then `ligase run` puts the link back.',
  },
  symlink: {
    level: 'warning',
    message: 'A symlink is not what the state says',
    next: '`ligase run` puts it back.',
  },
  stray: {
    level: 'warning',
    message: 'The state has no build for a folder, as after a restore from an older backup',
    next: '`ligase purge` leaves it. Remove it once nobody uses it.',
  },
} satisfies Record<string, DamageKind>;

interface Discrepancy {
  damage: DamageKind;
  instance: string;
  /** The document that the disk differs from. If that has changed by the end, the difference says nothing. */
  against: [Collection<unknown>, Key];
}

/** `link` points to the build, and new repos link to its RPMs if it `isLast`. Only such builds are read in full. */
async function checkBuild(
  context: Context,
  build: PackageBuild,
  { link, isLast }: { link: string | undefined; isLast: boolean },
): Promise<Discrepancy[]> {
  const ofRpms = await findRpmProblem(context, build, isLast || link !== undefined);
  const problem = ofRpms ?? (await findRepoProblem(context, build, link !== undefined));
  if (problem === undefined) return [];
  const damage = ofRpms && isLast ? DAMAGE.lastSuccess : link === undefined ? DAMAGE.earlier : DAMAGE.linked;
  const instance = `${damage === DAMAGE.linked ? (link ?? '') : build.package} (${build.dir} ${problem})`;
  return [{ damage, instance, against: [builds, numberKey(build.id)] }];
}

async function checkAggregate(config: Config, { name, aggregate }: RepoLink): Promise<Discrepancy[]> {
  if (aggregate === undefined) return [];
  const dir = aggregateDirOf(name, aggregate);
  const folder = join(config.reposDir, dir);
  const whole = aggregateFiles(config).every((file) => existsSync(join(folder, file)));
  if (whole && aggregateHashOf(await readFile(join(folder, repoFileName(config)), 'utf8')) === aggregate)
    return [];
  const instance = `${name} (${dir} ${whole ? 'does not match its hash' : 'lacks files'})`;
  return [{ damage: DAMAGE.linked, instance, against: [links, [name]] }];
}

async function checkSymlinks(config: Config, link: RepoLink): Promise<Discrepancy[]> {
  return (await staleSymlinks(config, [link])).map(({ path }) => ({
    damage: entryAt(config, path)?.isDirectory() ? DAMAGE.blocked : DAMAGE.symlink,
    instance: path,
    against: [links, [link.name]],
  }));
}

async function hashedFolders({ reposDir }: Config): Promise<string[]> {
  const patterns = ['??/??/*', `${COMPONENTS}/*/??/??/*`];
  const options = {
    cwd: reposDir,
    onlyDirectories: true,
    expandDirectories: false,
    followSymbolicLinks: false,
  };
  const isBuild = new RegExp(`^${BUILD_DIR.source}$`);
  return (await glob(patterns, options))
    .map((dir) => dir.replace(/\/$/, ''))
    .filter((dir) => isBuild.test(dir));
}

const isPublishing = async (config: Config, view: View) =>
  hasIntent(config) || (await view.get(leases, [PUBLISH_LEASE])) !== undefined;

export async function auditDisk(context: Context, report: AuditReport): Promise<void> {
  const { config, store } = context;
  // In this order, each folder that is on its way is in the intent or in the view.
  const strays = new Set(await hashedFolders(config));
  for (const { dir } of await readIntent(config)) strays.delete(dir);
  const view = await store.view();
  const allLinks = await view.list(links);
  const linked = new Map(allLinks.flatMap(({ name, targets }) => targets.map(({ build }) => [build, name])));
  const last = new Set((await readPackageStatuses(store, view)).map(({ success }) => success?.id));

  const discrepancies: Discrepancy[] = [];
  const quiet = await isPublishing(config, view);
  for (const link of allLinks) {
    discrepancies.push(
      ...(await checkAggregate(config, link)),
      ...(quiet ? [] : await checkSymlinks(config, link)),
    );
  }
  let isNew = true;
  for await (const build of everyBuild(view)) {
    isNew = false;
    // Of DLRN's folders, the state knows only those that were in use.
    if (build.adopted) strays.clear();
    strays.delete(build.dir);
    if (build.purged) continue;
    discrepancies.push(
      ...(await checkBuild(context, build, { link: linked.get(build.id), isLast: last.has(build.id) })),
    );
  }

  const now = await store.view();
  for (const { damage, instance, against } of discrepancies) {
    if ((await view.fingerprint(...against)) === (await now.fingerprint(...against)))
      report.add(damage, instance);
  }
  // The first build takes over what it finds.
  if (isNew) return;
  for (const dir of [...strays].sort()) if (entryAt(config, dir)) report.add(DAMAGE.stray, dir);
}
