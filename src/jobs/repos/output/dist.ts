import { cp, mkdir, readdir, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Context } from '../../../context.js';
import { LigaseError, UsageError } from '../../../errors.js';
import { mapLimited } from '../../../host/concurrency.js';
import { ifExists, placeAtomically } from '../../../host/fs/files.js';
import { Signer } from '../../../rpm/signing.js';
import { writeSnapshot } from '../../../rpm/snapshot.js';
import { distLocation, poolLocation, repoPath, repoUrl } from '../layout.js';
import { linkOrCopy } from '../pool/pool.js';
import type { Dist, Repo } from '../state/repos.js';
import type { TaggedRpm } from '../tags/content.js';
import type { Parts } from './parts.js';
import { signedCopies } from './signed-copies.js';

const KEY_FILE = 'RPM-GPG-KEY';
/** It goes into the state and a published file, in which a space or a comma starts another URL. */
const BASEURL = /^(https?|file|ftp):\/\/(?![^/]*@)[^\s,\p{Cc}]{1,2000}$/u;

/** What to ask for a dist repo. It is checked now, rather than by a worker later. */
export async function resolveDistOptions(
  { config }: Context,
  { unsigned, baseurl }: { unsigned?: boolean; baseurl?: string },
): Promise<Dist> {
  if (baseurl !== undefined && !BASEURL.test(baseurl)) {
    throw new UsageError('The base URL is not valid', {
      next: 'Give an http, https, ftp or file URL of at most 2000 characters, without credentials, spaces or commas.',
    });
  }
  const place = { baseurl: baseurl?.replace(/\/+$/, '') };
  if (unsigned) return place;
  if (!config.signing) {
    throw new UsageError('A dist repo is signed, and no key is configured', {
      next: 'Set signing.key, or pass --unsigned.',
    });
  }
  return { ...place, key: (await Signer.open(config.signing)).fingerprint };
}

export function repoFileOf(
  { tag, arches, dist }: Pick<Repo, 'tag' | 'arches' | 'dist'>,
  url: string,
): string {
  const [only, another] = arches;
  const checks = dist?.key ? ['gpgcheck=1', 'repo_gpgcheck=1', `gpgkey=${url}/${KEY_FILE}`] : ['gpgcheck=0'];
  const baseurl = `${url}/${only && !another ? only : '$basearch'}`;
  // dnf allows no plus sign in a repo's id, and takes the section [main] for its own settings.
  const id = tag === 'main' ? 'ligase-main' : tag.replaceAll('+', '_');
  return [`[${id}]`, `name=${tag}`, `baseurl=${baseurl}`, 'enabled=1', ...checks, ''].join('\n');
}

function checkNames(rpms: readonly TaggedRpm[]): void {
  const owners = new Map<string, string>();
  for (const rpm of rpms) {
    const other = owners.get(rpm.file);
    if (other) {
      throw new LigaseError(`Both ${other} and ${rpm.package} provide the file ${rpm.file}`, {
        next: 'Remove one of them from the tag, or block it.',
      });
    }
    owners.set(rpm.file, rpm.package);
  }
}

/** A dist repo holds its own RPMs, and no symlink, so that it can be copied anywhere. */
export async function writeDistParts(
  context: Context,
  folder: string,
  parts: Parts,
  repo: Repo,
): Promise<void> {
  const { config, signal } = context;
  const key = repo.dist?.key;
  const signer = key
    ? await Signer.open({ passphraseEnv: config.signing?.passphraseEnv, key }, signal)
    : undefined;
  const pooled = (rpm: TaggedRpm) => ({
    sha256: rpm.sha256,
    path: join(config.reposDir, poolLocation(rpm.package, rpm)),
  });
  const distinct = [...new Set(parts.flatMap(({ rpms }) => rpms))];
  checkNames(distinct);
  const copyOf = signer && (await signedCopies(context, signer, distinct.map(pooled)));
  for (const { arch, rpms, comps } of parts) {
    const archFolder = join(folder, arch);
    const packages = await mapLimited(rpms, 16, async (rpm) => {
      const { path, sha256 } = copyOf ? copyOf(pooled(rpm)) : pooled(rpm);
      const location = distLocation(rpm.file);
      await mkdir(dirname(join(archFolder, location)), { recursive: true });
      await linkOrCopy(path, join(archFolder, location));
      return { rpm: { name: rpm.name, sha256 }, location };
    });
    await writeSnapshot(config.baseDir, archFolder, { packages, comps, signal });
    await signer?.signRepomd(archFolder);
  }
  if (signer) await writeFile(join(folder, KEY_FILE), await signer.publicKey());
  await writeFile(
    join(folder, `${repo.tag}.repo`),
    repoFileOf(repo, repo.dist?.baseurl ?? repoUrl(config, repo)),
  );
  // Without it, GitHub Pages leaves out files whose names start with an underscore.
  await writeFile(join(folder, '.nojekyll'), '');
}

export async function checkExportFolder(folder: string): Promise<void> {
  const stats = await ifExists(stat(folder));
  if (!stats || (stats.isDirectory() && (await readdir(folder)).length === 0)) return;
  throw new UsageError(`${folder} exists, and is not an empty folder`, { next: 'Name a new folder.' });
}

/** Copies a dist repo, whole or not at all. */
export function exportRepo({ config }: Context, repo: Repo, folder: string): Promise<void> {
  return placeAtomically(resolve(folder), (draft) =>
    cp(repoPath(config, repo), draft, { recursive: true, preserveTimestamps: true }),
  );
}
