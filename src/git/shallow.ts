// A shallow repository lacks the parents of some commits. A clone that fetches from one is cut off there too.
import { existsSync } from 'node:fs';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { ifExists, writeAtomically } from '../host/fs/files.js';
import { readCommit } from './objects/commits.js';
import type { Repository } from './repository.js';

const listPath = (repository: Repository) => join(repository.path, 'shallow');

export const isShallow = (repository: Repository): boolean => existsSync(listPath(repository));

/** The commits at which the history is cut off. */
export async function readShallowCommits(repository: Repository): Promise<string[]> {
  return ((await ifExists(readFile(listPath(repository), 'utf8'))) ?? '').split('\n').filter(Boolean);
}

/** Git hides the parents of a commit that came from a shallow repository, even if they came from another one. */
export async function joinShallowHistory(repository: Repository): Promise<void> {
  // A running `git cat-file` keeps the list that it read first.
  repository.objects.close();
  const listed = await readShallowCommits(repository);
  const cut: string[] = [];
  for (const id of listed) {
    if (!(await repository.resolve(id))) continue;
    const { parents } = await readCommit(repository, id);
    if (parents.length > 0 && !(await repository.holds(parents))) cut.push(id);
  }
  if (cut.length === listed.length) return;
  if (cut.length === 0) await rm(listPath(repository), { force: true });
  else await writeAtomically(listPath(repository), cut.map((id) => `${id}\n`).join(''));
  repository.objects.close();
}

/** The commit at which the first-parent line of `head` is cut off before it meets the history of `other`. */
export async function findCutOff(
  repository: Repository,
  head: string,
  other?: string,
): Promise<string | undefined> {
  const cut = await readShallowCommits(repository);
  if (cut.length === 0) return undefined;
  const [oldest] = await repository.listCommits(other ? [head, `^${other}`] : [head], ['--first-parent']);
  return cut.find((id) => id === oldest);
}
