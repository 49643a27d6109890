// Where things lie under `<base-dir>/repos`, which hashed repos share.
import { join } from 'node:path';
import type { Config } from '../../config/config.js';

const POOL = 'packages';
const DIST = 'repos-dist';

/** Whether hashed repos, their reports or the pool use this name at the top of `<base-dir>/repos`. */
export function isReservedName(name: string): boolean {
  return (
    [POOL, DIST, 'current', 'consistent', 'component'].includes(name) ||
    /^[0-9a-f]{2}$|\.(html|csv|repo|css|md5)$/.test(name)
  );
}

/** A build's file in the pool. With its checksum in the path, no writer can replace another's file. */
export function poolLocation(
  packageName: string,
  { sha256, file }: { sha256: string; file: string },
): string {
  return `${POOL}/${packageName}/${sha256.slice(0, 16)}/${file}`;
}

/** An RPM in a dist repo, from the folder of its arch. */
export const distLocation = (file: string): string => `Packages/${file.charAt(0).toLowerCase()}/${file}`;

/** The same in any other repo of a tag, where `toplink` leads to `<base-dir>/repos`. */
export const linkedLocation = (rpm: { package: string; sha256: string; file: string }): string =>
  `toplink/${poolLocation(rpm.package, rpm)}`;

interface Place {
  tag: string;
  dist?: unknown;
}

const tagLocation = ({ tag, dist }: Place) => (dist ? `${DIST}/${tag}` : tag);

/** Holds a tag's repos and their `latest` link. */
export const tagFolder = (config: Config, place: Place): string => join(config.reposDir, tagLocation(place));

/** Each arch's dnf repo is the folder `<repoPath>/<arch>`. */
export function repoPath(config: Config, repo: Place & { id: number }): string {
  return join(tagFolder(config, repo), String(repo.id));
}

export function repoUrl(config: Config, repo: Place & { id: number | 'latest' }): string {
  return `${config.baseurl}/${tagLocation(repo)}/${repo.id}`;
}
