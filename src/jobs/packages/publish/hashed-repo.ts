import { linkSync, readlinkSync, symlinkSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join, posix } from 'node:path';
import type { Context } from '../../../context.js';
import { truncate } from '../../../host/text.js';
import type { Signer } from '../../../rpm/signing.js';
import { type SnapshotPackage, writeSnapshot } from '../../../rpm/snapshot.js';
import type { PackageBuild } from '../state/builds.js';
import type { PackageStatus } from '../state/package-status.js';
import { isLost } from './folders.js';
import { repoFile, versionsCsv } from './formats/dlrn-files.js';
import { VERSIONS_FILE, repoFileName } from './layout.js';

/** The packages whose RPMs are not on this machine count as never built, since a repo has no dead link. */
export function withoutLost({ config, log }: Context, members: readonly PackageStatus[]): PackageStatus[] {
  return members.map((packageStatus) => {
    const { name, success } = packageStatus;
    if (!success || !isLost(config, success)) return packageStatus;
    log.warn(`${name} is left out of the repo: its RPMs are missing from ${success.dir}`);
    return { ...packageStatus, success: undefined };
  });
}

export interface Draft {
  /** Holds the build's own RPMs, and will move to its `dir`. */
  draft: string;
  signer: Signer | undefined;
  /** The folder of the repo before it. */
  predecessor?: string | undefined;
}

/**
 * A hard link to the predecessor's symlink is a symlink too, and takes neither an inode nor a disk block.
 * For thousands of links, synchronous calls are several times cheaper.
 */
function symlink(target: string, path: string, twin: string | undefined): void {
  try {
    if (twin !== undefined && readlinkSync(twin) === target) {
      linkSync(twin, path);
      return;
    }
  } catch {
    // The predecessor lacks it, or the file system allows no further hard link.
  }
  symlinkSync(target, path);
}

/** Makes a build's folder a repo of all `members`. */
export async function writeHashedRepo(
  { config, log, signal }: Context,
  { draft, signer, predecessor }: Draft,
  build: PackageBuild,
  members: readonly PackageStatus[],
): Promise<void> {
  await writeFile(join(draft, VERSIONS_FILE), versionsCsv(members));
  if (!build.repo) return;
  const packages = new Map<string, SnapshotPackage>(
    build.rpms.map((rpm) => [rpm.file, { rpm, location: rpm.file }]),
  );
  const top = posix.relative(build.dir, '');
  for (const { success } of members) {
    if (!success || success.id === build.id) continue;
    for (const rpm of success.rpms.filter(({ file }) => !packages.has(file))) {
      const path = `${success.dir}/${rpm.file}`;
      symlink(
        `${top}/${path}`,
        `${draft}/${rpm.file}`,
        predecessor && `${config.reposDir}/${predecessor}/${rpm.file}`,
      );
      packages.set(rpm.file, { rpm, location: rpm.file, path: `${config.reposDir}/${path}` });
    }
  }
  const listed = [...packages.values()].filter(
    ({ location }) => config.publish.includeSrpm || !/\.(no)?src\.rpm$/.test(location),
  );
  await writeSnapshot(config.baseDir, draft, { packages: listed, signal });
  await signer?.signRepomd(draft);
  const unsigned = members.filter(
    ({ success }) => signer && success && success.signedBy !== signer.fingerprint,
  );
  if (unsigned.length > 0) {
    const names = truncate(unsigned.map(({ name }) => name).join(', '), 200);
    log.warn(
      `The repo checks only its metadata's signature until these are built with the present key: ${names}`,
    );
  }
  const signed = signer && (unsigned.length > 0 ? 'metadata' : 'all');
  await writeFile(join(draft, repoFileName(config)), repoFile(config, build, signed));
}
