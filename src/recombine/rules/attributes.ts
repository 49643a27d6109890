// The `merge` attribute, which git does not read from a tree when it merges without a work tree.
import { join } from 'node:path';
import { git } from '../../git/command.js';
import type { Repository } from '../../git/repository.js';
import { withScratch } from '../../host/scratch.js';

/** By path: `union`, `binary`, or the name of a driver. */
type MergeAttributes = Map<string, string>;

const PLAIN = new Set(['unspecified', 'set', 'text']);

// Successive upstream commits mostly ask the same.
const lastAnswers = new WeakMap<Repository, { question: string; answer: MergeAttributes }>();

function attributeFiles(paths: readonly string[]): string[] {
  const folders = paths.flatMap((path) => {
    const parts = path.split('/');
    return parts.map((_part, depth) => [...parts.slice(0, depth), '.gitattributes'].join('/'));
  });
  return [...new Set(folders)];
}

export async function readMergeAttributes(
  clone: Repository,
  tree: string,
  paths: readonly string[],
): Promise<MergeAttributes> {
  const files = await Promise.all(
    attributeFiles(paths).map(async (path) => ({ path, blob: await clone.objects.read(`${tree}:${path}`) })),
  );
  const entries = files.flatMap(({ path, blob }) =>
    blob?.type === 'blob' && /merge|binary/.test(blob.content.toString())
      ? `100644 ${blob.id}\t${path}\0`
      : [],
  );
  if (entries.length === 0) return new Map();
  const asked = paths.map((path) => `${path}\0`).join('');
  const question = entries.join('') + asked;
  const last = lastAnswers.get(clone);
  if (last?.question === question) return last.answer;

  const output = await withScratch(clone.path, async (folder) => {
    const options = {
      gitDir: clone.path,
      env: { GIT_INDEX_FILE: join(folder, 'index') },
      signal: clone.signal,
    };
    await git(['update-index', '-z', '--index-info'], { ...options, input: entries.join('') });
    return git(['check-attr', '--cached', '-z', '--stdin', 'merge'], { ...options, input: asked });
  });
  const answer: MergeAttributes = new Map();
  for (const [, path = '', value = ''] of output.matchAll(/([^\0]*)\0merge\0([^\0]*)\0/g))
    if (!PLAIN.has(value)) answer.set(path, value === 'unset' ? 'binary' : value);
  lastAnswers.set(clone, { question, answer });
  return answer;
}

/** A tree only names a driver. Its command is the one in the git configuration of the user who runs Ligase. */
export function readDriver(clone: Repository, name: string): Promise<string | undefined> {
  return clone.ask(['config', '--get', `merge.${name}.driver`]);
}
