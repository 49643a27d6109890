// A repository names its objects by SHA-1 or by SHA-256, and git moves nothing from one kind to the other.
import { git } from '../command.js';
import { GitError } from '../errors.js';
import type { Remote } from '../remote/remote.js';
import type { Repository } from '../repository.js';

type ObjectFormat = 'sha1' | 'sha256';

/** The last is how git 2.39 fails to push SHA-256 objects to an empty SHA-1 repository. */
export const FORMAT_MISMATCH =
  /mismatched algorithms|does not support this repository's (object format|hash algorithm)|unexpected capabilities\^\{\}/;

export const objectFormatOf = (id: string): ObjectFormat => (id.length === 64 ? 'sha256' : 'sha1');

const otherThan = (format: ObjectFormat): ObjectFormat => (format === 'sha1' ? 'sha256' : 'sha1');
const NAMES = { sha1: 'SHA-1', sha256: 'SHA-256' };

export async function readObjectFormat(gitDir: string): Promise<ObjectFormat> {
  const format = await git(['rev-parse', '--show-object-format'], { gitDir });
  return format.trim() === 'sha256' ? 'sha256' : 'sha1';
}

export async function hasNoRefs(gitDir: string, prefix = 'refs/'): Promise<boolean> {
  return (await git(['for-each-ref', '--count=1', prefix], { gitDir })) === '';
}

/** Gives a repository on this machine the other format. It must have no refs. */
export async function switchObjectFormat(gitDir: string): Promise<void> {
  const format = otherThan(await readObjectFormat(gitDir));
  await git(['config', 'core.repositoryFormatVersion', '1'], { gitDir });
  await git(['config', 'extensions.objectFormat', format], { gitDir });
}

class ObjectFormatError extends GitError {}

export async function formatMismatchError({ path }: Repository, remote: Remote): Promise<GitError> {
  const ours = await readObjectFormat(path);
  return new ObjectFormatError(
    `${remote.url} is a ${NAMES[otherThan(ours)]} repository, but the history that Ligase has for it is ${NAMES[ours]}, and git cannot mix the two`,
    {
      next: `Use a repository that was made with \`git init --object-format=${ours}\`. If all of them were converted, delete ${path}.`,
    },
  );
}

/** Runs a transfer. A clone that is still empty takes on the remote's format. */
export async function withRemoteFormat(
  clone: Repository,
  remote: Remote,
  transfer: () => Promise<void>,
): Promise<void> {
  try {
    await transfer();
  } catch (error) {
    const isMismatch =
      error instanceof ObjectFormatError || (error instanceof Error && FORMAT_MISMATCH.test(error.message));
    if (!isMismatch) throw error;
    if (!(await hasNoRefs(clone.path))) throw await formatMismatchError(clone, remote);
    await switchObjectFormat(clone.path);
    // Its running git commands have read the old format.
    clone.close();
    await transfer();
  }
}
