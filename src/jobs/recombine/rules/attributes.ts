// The `merge` attribute, which git does not read from a tree when it merges without a work tree.
import { join } from 'node:path';
import { git } from '../../../git/command.js';
import { type TreeEntry, parseTree } from '../../../git/objects/reader.js';
import type { Repository } from '../../../git/repository.js';
import { withScratch } from '../../../host/fs/scratch.js';

/** By path: `union`, `binary`, or the name of a driver. */
type MergeAttributes = Map<string, string>;

const PLAIN = new Set(['unspecified', 'set', 'text']);

// Successive upstream commits mostly ask the same.
const lastAnswers = new WeakMap<Repository, { question: string; answer: MergeAttributes }>();

const MAX_REMEMBERED = 256;
// By object id. Successive merges share nearly all their folders, and git would look each path up from the top.
const lastRead = new WeakMap<Repository, Map<string, Promise<Folder>>>();

interface Folder {
  entries: ReadonlyMap<string, TreeEntry>;
  /** The id of its .gitattributes, if that may bear on merging. */
  attributes?: string | undefined;
}

async function loadFolder(clone: Repository, id: string): Promise<Folder> {
  const tree = await clone.objects.read(id);
  const entries = tree?.type === 'tree' ? parseTree(tree) : new Map<string, TreeEntry>();
  const file = entries.get('.gitattributes');
  const blob = file && (await clone.objects.read(file.id));
  const bearsOnMerging = blob?.type === 'blob' && /merge|binary/.test(blob.content.toString());
  return { entries, attributes: bearsOnMerging ? blob.id : undefined };
}

function readFolder(clone: Repository, id: string): Promise<Folder> {
  const known = lastRead.get(clone) ?? new Map<string, Promise<Folder>>();
  lastRead.set(clone, known);
  let folder = known.get(id);
  if (!folder) {
    if (known.size >= MAX_REMEMBERED) known.clear();
    known.set(id, (folder = loadFolder(clone, id)));
    folder.catch(() => known.delete(id));
  }
  return folder;
}

/** The .gitattributes in and below a folder that these paths are under, as input for `git update-index`. */
async function listAttributeFiles(
  clone: Repository,
  id: string,
  paths: readonly string[],
  prefix = '',
): Promise<string[]> {
  const { entries, attributes } = await readFolder(clone, id);
  const below = new Map<string, string[]>();
  for (const path of paths) {
    const slash = path.indexOf('/');
    if (slash < 0) continue;
    const name = path.slice(0, slash);
    if (!below.has(name)) below.set(name, []);
    below.get(name)?.push(path.slice(slash + 1));
  }
  const nested = await Promise.all(
    [...below].map(async ([name, rest]) => {
      const entry = entries.get(name);
      return entry?.isTree ? listAttributeFiles(clone, entry.id, rest, `${prefix}${name}/`) : [];
    }),
  );
  return [...(attributes ? [`100644 ${attributes}\t${prefix}.gitattributes\0`] : []), ...nested.flat()];
}

/** `tree` is the id of a tree. */
export async function readMergeAttributes(
  clone: Repository,
  tree: string,
  paths: readonly string[],
): Promise<MergeAttributes> {
  const entries = paths.length > 0 ? await listAttributeFiles(clone, tree, paths) : [];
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
  return clone.query(['config', '--get', `merge.${name}.driver`]);
}
