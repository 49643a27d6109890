// With components, a link stands for an aggregate: the joined files of its targets, in a folder named by their hash.
import { createHash } from 'node:crypto';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../../../config/config.js';
import { createAtomically, ifExists } from '../../../../host/fs/files.js';
import type { LinkTarget, RepoLink } from '../../state/links.js';
import { entryAt } from '../folders.js';
import { VERSIONS_HEADER } from '../formats/dlrn-files.js';
import { VERSIONS_FILE, aggregateDirOf, repoFileName } from '../layout.js';

async function readTargetFiles(
  config: Config,
  targets: readonly LinkTarget[],
  file: string,
): Promise<string[]> {
  const paths = targets.map(({ dir }) => join(config.reposDir, dir, file));
  const texts = await Promise.all(paths.map((path) => ifExists(readFile(path, 'utf8'))));
  return texts.filter((text) => text !== undefined);
}

async function joinedRepoFile(config: Config, targets: readonly LinkTarget[]): Promise<string> {
  return (await readTargetFiles(config, targets, repoFileName(config))).map((text) => `${text}\n`).join('');
}

export const aggregateHashOf = (repoFile: string) => createHash('md5').update(repoFile).digest('hex');

/** The link with new targets. Only the components in `live` keep their old ones. It writes nothing. */
export async function retarget(
  config: Config,
  { name, targets: old }: RepoLink,
  moved: readonly LinkTarget[],
  live: ReadonlySet<string | undefined>,
): Promise<RepoLink> {
  const last = moved.at(-1);
  if (last && last.component === undefined) return { name, targets: [last] };
  const all = [...old.filter(({ component }) => live.has(component)), ...moved];
  const targets = [...new Map(all.map((target) => [target.component, target])).values()]
    .filter(({ component }) => component !== undefined)
    .sort((a, b) => (String(a.component) < String(b.component) ? -1 : 1));
  return { name, targets, aggregate: aggregateHashOf(await joinedRepoFile(config, targets)) };
}

export const aggregateDirsOf = (some: readonly RepoLink[]): string[] =>
  some.flatMap(({ name, aggregate }) => (aggregate === undefined ? [] : aggregateDirOf(name, aggregate)));

/** Call it before the links are recorded. No symlink points to the new folders until then. */
export async function writeAggregates(config: Config, some: readonly RepoLink[]): Promise<void> {
  for (const { name, targets, aggregate } of some) {
    if (aggregate === undefined) continue;
    // Before components were turned on, the name was a link to a repo, which must not be written into.
    if (entryAt(config, name)?.isSymbolicLink()) await rm(join(config.reposDir, name));
    await createAtomically(join(config.reposDir, aggregateDirOf(name, aggregate)), async (draft) => {
      const rows = (await readTargetFiles(config, targets, VERSIONS_FILE)).map((text) =>
        text.replace(/^.*\n/, ''),
      );
      await writeFile(join(draft, repoFileName(config)), await joinedRepoFile(config, targets));
      await writeFile(join(draft, `${repoFileName(config)}.md5`), aggregate);
      await writeFile(join(draft, VERSIONS_FILE), VERSIONS_HEADER + rows.join(''));
    });
  }
}
