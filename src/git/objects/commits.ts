import { GitError } from '../errors.js';
import type { Repository } from '../repository.js';
import { signCommits } from '../signing/commits.js';
import { signerOf } from '../signing/signer.js';

export interface Commit {
  id: string;
  tree: string;
  parents: string[];
  /** As git stores it: `Name <address> SECONDS ZONE`. */
  author: string;
  /** The committer's time, in seconds. */
  time: number;
  message: string;
  subject: string;
  /** Whether it carries a signature, valid or not. */
  signed: boolean;
}

/** A commit to write. Equal drafts give equal ids on any machine, or where commits are signed, in one clone. */
export interface CommitDraft {
  /** Left out, the tree is the first parent's. */
  tree?: string | undefined;
  /** Changes to the tree, by path; null deletes. */
  files?: ReadonlyMap<string, string | null> | undefined;
  /** Commit ids, or positions of earlier drafts of the same batch. */
  parents: readonly (string | number)[];
  message: string;
  time: number;
  author?: string | undefined;
  /** It only serves a computation, and is never pushed or signed. */
  scratch?: boolean | undefined;
}

const COMMITTER = 'Ligase <ligase@ligase.invalid>';
const SCRATCH_REF = 'refs/ligase/scratch';

/** Only a line feed ends a line here: a name may hold any other character. */
function fieldsOf(header: string, name: string): string[] {
  return header
    .split('\n')
    .flatMap((line) => (line.startsWith(`${name} `) ? line.slice(name.length + 1) : []));
}

function decode(content: Buffer): string {
  const [encoding] = fieldsOf(content.toString('latin1', 0, content.indexOf('\n\n')), 'encoding');
  try {
    return encoding ? new TextDecoder(encoding).decode(content) : content.toString();
  } catch {
    return content.toString();
  }
}

export async function readCommit(repository: Repository, revision: string): Promise<Commit> {
  const object = await repository.objects.read(revision);
  if (object?.type !== 'commit') throw new GitError(`${repository.path} has no commit ${revision}`);
  const text = decode(object.content);
  const split = text.includes('\n\n') ? text.indexOf('\n\n') : text.length;
  const header = text.slice(0, split);
  const message = text.slice(split + 2);
  return {
    id: object.id,
    tree: fieldsOf(header, 'tree')[0] ?? '',
    parents: fieldsOf(header, 'parent').filter((id) => /^\w+$/.test(id)),
    author: fieldsOf(header, 'author')[0] ?? '',
    time: Number(fieldsOf(header, 'committer')[0]?.split(' ').at(-2)) || 0,
    message,
    subject: message.trimStart().split('\n', 1)[0] ?? '',
    signed: /\ngpgsig(-sha256)? /.test(header),
  };
}

export function readCommits(repository: Repository, ids: readonly string[]): Promise<Commit[]> {
  return Promise.all(ids.map((id) => readCommit(repository, id)));
}

const data = (text: string) => `data ${Buffer.byteLength(text)}\n${text}\n`;
const quoted = (path: string) => `"${path.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;

function importCommand(draft: CommitDraft, index: number): string {
  const committer = `${COMMITTER} ${draft.time} +0000`;
  let command = `reset ${SCRATCH_REF}\ncommit ${SCRATCH_REF}\nmark :${index + 1}\n`;
  command += `author ${draft.author ?? committer}\ncommitter ${committer}\n${data(draft.message)}`;
  draft.parents.forEach((parent, at) => {
    command += `${at === 0 ? 'from' : 'merge'} ${typeof parent === 'number' ? `:${parent + 1}` : parent}\n`;
  });
  if (draft.tree) command += `M 040000 ${draft.tree} ""\n`;
  for (const [path, content] of draft.files ?? []) {
    command += content === null ? `D ${quoted(path)}\n` : `M 100644 inline ${quoted(path)}\n${data(content)}`;
  }
  return `${command}\n`;
}

/**
 * Writes any number of commits with one process, and moves no ref. Returns their ids in order.
 * Where they are signed, the repository holds the unsigned commits too.
 */
export async function writeCommits(
  repository: Repository,
  drafts: readonly CommitDraft[],
): Promise<string[]> {
  if (drafts.length === 0) return [];
  // A ref that is reset to nothing is never written, and the checkpoint puts the objects on disk.
  const commands = `${drafts.map(importCommand).join('')}reset ${SCRATCH_REF}\n\ncheckpoint\n\n`;
  const marks = drafts.map((_draft, index) => `get-mark :${index + 1}\n`).join('');
  const ids = await repository.importer.request(commands + marks, drafts.length);
  const signer = drafts.some(({ scratch }) => !scratch) ? signerOf(repository) : undefined;
  if (!signer) return ids;
  const unsigned = drafts.map(({ parents, scratch }, at) => ({ id: ids[at] ?? '', parents, scratch }));
  return (await signCommits(repository, signer, unsigned)) ?? ids;
}

export async function writeCommit(repository: Repository, draft: CommitDraft): Promise<string> {
  const [id] = await writeCommits(repository, [draft]);
  if (id === undefined) throw new GitError(`git wrote no commit in ${repository.path}`);
  return id;
}
