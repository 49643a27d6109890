// Checks the repos folder against the state. Others may publish and purge meanwhile, or have been killed at it.
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { glob } from 'tinyglobby';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { count } from '../../host/text.js';
import type { Diagnosis } from '../../job.js';
import { type Collection, type Key, numberKey } from '../../state/collection.js';
import { leases } from '../../state/leases.js';
import type { View } from '../../state/transaction.js';
import { aggregateHashOf } from '../publish/aggregates.js';
import { entryAt } from '../publish/folders.js';
import { hasIntent, readIntent } from '../publish/intent.js';
import { BUILD_DIR, COMPONENTS, aggregateDirOf, aggregateFiles, repoFileName } from '../publish/layout.js';
import { staleSymlinks } from '../publish/links.js';
import { PUBLISH_LEASE } from '../publish/lock.js';
import { type Build, builds, everyBuild } from '../state/builds.js';
import { CONSISTENT, CURRENT, type Link, links } from '../state/links.js';
import { readStandings } from '../state/standings.js';
import { faultOfRepo, faultOfRpms } from './folder.js';

interface Finding extends Omit<Diagnosis, 'subject'> {
  /** The document that the disk differs from. If that has changed by the end, the difference says nothing. */
  against: [Collection<unknown>, Key];
}

const RESTORE = 'Restore it from a backup';

function remedyFor(link: string): string {
  const isOwn = link === CURRENT || link === CONSISTENT;
  return `${RESTORE}, or ${isOwn ? 'let the next build make a new one' : `promote another repo to ${link}`}.`;
}

/** `link` points to the build, and new repos link to its RPMs if it `isLast`. Only such builds are read in full. */
async function checkBuild(
  context: Context,
  build: Build,
  { link, isLast }: { link: string | undefined; isLast: boolean },
): Promise<Finding[]> {
  const ofRpms = await faultOfRpms(context, build, isLast || link !== undefined);
  const fault = ofRpms ?? (await faultOfRepo(context, build, link !== undefined));
  if (fault === undefined) return [];
  const finding = (level: Finding['level'], role: string, next: string): Finding[] => [
    { level, message: `${build.dir}, ${role}, ${fault}`, next, against: [builds, numberKey(build.id)] },
  ];
  if (ofRpms && isLast) {
    const rebuild = `ligase build --recheck --package-name ${build.package}`;
    const next = `${RESTORE}, or remove its RPMs and have them built again: ${rebuild}`;
    return finding('error', `the last success of ${build.package}`, next);
  }
  return link === undefined
    ? finding('warning', `a build of ${build.package}`, `${RESTORE}, or let \`ligase purge\` drop it.`)
    : finding('error', `which ${link} points to`, remedyFor(link));
}

async function checkAggregate(config: Config, { name, aggregate }: Link): Promise<Finding[]> {
  if (aggregate === undefined) return [];
  const dir = aggregateDirOf(name, aggregate);
  const folder = join(config.reposDir, dir);
  const whole = aggregateFiles(config).every((file) => existsSync(join(folder, file)));
  if (whole && aggregateHashOf(await readFile(join(folder, repoFileName(config)), 'utf8')) === aggregate)
    return [];
  const message = `${dir}, the aggregate of ${name}, ${whole ? 'does not match its hash' : 'lacks files'}`;
  return [{ level: 'error', message, next: remedyFor(name), against: [links, [name]] }];
}

async function checkSymlinks(config: Config, link: Link): Promise<Finding[]> {
  return (await staleSymlinks(config, [link])).map(({ path, target }) => {
    const isBlocked = entryAt(config, path)?.isDirectory();
    return {
      level: isBlocked ? 'error' : 'warning',
      message: `${path} should point to ${target}, and ${isBlocked ? 'is a folder' : 'does not'}`,
      next: `${isBlocked ? 'Move the folder away. Then ' : ''}\`ligase run\` puts the link back.`,
      against: [links, [link.name]],
    };
  });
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

function reportStrays(config: Config, dirs: ReadonlySet<string>): Diagnosis[] {
  const [first, ...more] = [...dirs].filter((dir) => entryAt(config, dir)).sort();
  if (first === undefined) return [];
  const others = more.length > 0 ? ` and ${count(more.length, 'other folder')}` : '';
  const message = `The state has no build for ${first}${others}, as after a restore from an older backup`;
  return [
    {
      subject: 'hashed repos',
      level: 'warning',
      message,
      next: '`ligase purge` leaves them. Remove them once nobody uses them.',
    },
  ];
}

const isPublishing = async (config: Config, view: View) =>
  hasIntent(config) || (await view.get(leases, [PUBLISH_LEASE])) !== undefined;

export async function auditDisk(context: Context): Promise<Diagnosis[]> {
  const { config, store } = context;
  // In this order, each folder that is on its way is in the intent or in the view.
  const strays = new Set(await hashedFolders(config));
  strays.delete((await readIntent(config))?.dir ?? '');
  const view = await store.view();
  const allLinks = await view.list(links);
  const linked = new Map(allLinks.flatMap(({ name, targets }) => targets.map(({ build }) => [build, name])));
  const last = new Set((await readStandings(store, view)).map(({ success }) => success?.id));

  const findings: Finding[] = [];
  const quiet = await isPublishing(config, view);
  for (const link of allLinks) {
    findings.push(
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
    findings.push(
      ...(await checkBuild(context, build, { link: linked.get(build.id), isLast: last.has(build.id) })),
    );
  }

  const now = await store.view();
  const found: Diagnosis[] = [];
  for (const { against, ...finding } of findings) {
    if ((await view.fingerprint(...against)) === (await now.fingerprint(...against)))
      found.push({ subject: 'hashed repos', ...finding });
  }
  // The first build takes over what it finds.
  return isNew ? found : [...found, ...reportStrays(config, strays)];
}
