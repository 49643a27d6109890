import type { Repository } from '../../../git/repository.js';
import { type Version, compareSpellings, parseTag, versionAfter } from './version.js';

/** Keeps a command line well inside the kernel's limit. */
const NEWEST_TAGS = 2000;

export interface LastTag {
  tagged: Version;
  /** The version of the commit that was asked about. */
  current: Version;
}

/** The last release in a commit's history. Where merged branches each bring one, the highest. */
export async function lastTag(
  repository: Repository,
  commit: string,
  names: readonly string[],
): Promise<LastTag | undefined> {
  const reachable = await repository.lines([
    'for-each-ref',
    `--merged=${commit}`,
    '--sort=-creatordate',
    '--format=%(refname:lstrip=2)',
    'refs/tags/',
  ]);
  const all = reachable.flatMap((tag) => {
    const version = parseTag(tag, names);
    return version ? { ...version, tag } : [];
  });
  const releases = (all.some(({ own }) => own) ? all.filter(({ own }) => own) : all).slice(0, NEWEST_TAGS);
  const tags = await Promise.all(
    releases.map(async (release) => ({
      ...release,
      commit: (await repository.resolve(`refs/tags/${release.tag}`)) ?? commit,
    })),
  );
  if (tags.length === 0) return undefined;
  const tips = await repository.lines([
    'merge-base',
    '--independent',
    ...new Set(tags.map((tag) => tag.commit)),
  ]);
  const tagged = tags.sort(compareSpellings).findLast((tag) => tips.includes(tag.commit));
  return tagged && { tagged, current: tagged.commit === commit ? tagged : versionAfter(tagged) };
}
