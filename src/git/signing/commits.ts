// A signature may hold the time or a random number. So a clone remembers what it signed, and equal drafts
// still give equal ids there.
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ifExists, writeAtomically } from '../../host/fs/files.js';
import { GitError } from '../errors.js';
import type { Repository } from '../repository.js';
import type { SigningKey } from './key.js';
import { type CommitSigner, isClone } from './signer.js';

interface Unsigned {
  id: string;
  /** As in its draft. */
  parents: readonly (string | number)[];
  scratch?: boolean | undefined;
}

/** The commit's text with other parents and another committer. Latin-1 keeps every byte as it is. */
function rewrite(content: Buffer, parents: readonly (string | undefined)[], committer: string | undefined) {
  const text = content.toString('latin1');
  const end = text.indexOf('\n\n');
  let position = 0;
  const header = text
    .slice(0, end)
    .split('\n')
    .map((line) => {
      if (line.startsWith('parent ')) return `parent ${parents[position++] ?? line.slice('parent '.length)}`;
      if (!committer || !line.startsWith('committer ')) return line;
      return `committer ${Buffer.from(committer).toString('latin1')}${line.slice(line.lastIndexOf('>') + 1)}`;
    });
  return Buffer.from(header.join('\n') + text.slice(end), 'latin1');
}

async function writeSigned(repository: Repository, payload: Buffer, signature: string, isSha256: boolean) {
  const end = payload.indexOf('\n\n');
  const field = `\n${isSha256 ? 'gpgsig-sha256' : 'gpgsig'} ${signature.trim().replace(/\r?\n/g, '\n ')}`;
  const input = Buffer.concat([payload.subarray(0, end), Buffer.from(field), payload.subarray(end)]);
  // A patch keeps its author, even one that git would not write today.
  const args = ['hash-object', '-t', 'commit', '-w', '--literally', '--stdin'];
  return (await repository.git(args, { input })).trim();
}

function memoPath(repository: Repository, key: SigningKey, payload: Buffer): string {
  const digest = createHash('sha256').update(JSON.stringify(key)).update(payload).digest('hex');
  return join(repository.path, 'signed', digest.slice(0, 2), digest.slice(2));
}

/** Writes a signed copy of each commit of a batch. `undefined` if they are to stay unsigned. */
export async function signCommits(
  repository: Repository,
  signer: CommitSigner,
  commits: readonly Unsigned[],
): Promise<string[] | undefined> {
  const key = await signer.key();
  if (!key) return undefined;
  const ids: string[] = [];
  for (const { id, parents, scratch } of commits) {
    if (scratch) {
      ids.push(id);
      continue;
    }
    const object = await repository.objects.read(id);
    if (!object) throw new GitError(`${repository.path} has no commit ${id}`);
    const signedParents = parents.map((parent) => (typeof parent === 'number' ? ids[parent] : undefined));
    const payload = rewrite(object.content, signedParents, key.committer);
    // No two commits of a state are equal.
    const memo = isClone(signer, repository) ? memoPath(repository, key, payload) : undefined;
    const remembered = memo && (await ifExists(readFile(memo, 'utf8')));
    let signed = remembered && (await repository.resolve(remembered));
    if (!signed) {
      const signature = await signer.trySign(key, payload);
      if (signature === undefined) return undefined;
      signed = await writeSigned(repository, payload, signature, id.length === 64);
      if (memo) await writeAtomically(memo, signed);
    }
    ids.push(signed);
  }
  return ids;
}
