import { LigaseError, UsageError } from '../errors.js';
import { readCommit, writeCommit } from '../git/commits.js';
import { StaleRefError } from '../git/errors.js';
import { fetchRefs } from '../git/transport.js';
import { placeAtomically } from '../host/files.js';
import type { StateBranch } from './branch.js';
import { checkFormat } from './format.js';
import type { Store } from './store.js';
import { Transaction } from './transaction.js';
import { StateTree } from './tree.js';

const BACKUP_REF = 'refs/ligase/backup';

const now = () => Math.floor(Date.now() / 1000);

async function fetchHistory(branch: StateBranch): Promise<string> {
  const head = await branch.headWithHistory();
  if (head === undefined) throw new LigaseError('The state is empty');
  return head;
}

/** Writes the state with its history as a git bundle. Workers may go on meanwhile. Returns the commit. */
export async function backUpState(store: Store, file: string): Promise<string> {
  const branch = await store.branch();
  const head = await fetchHistory(branch);
  await branch.repository.git(['update-ref', BACKUP_REF, head]);
  try {
    await placeAtomically(file, (draft) =>
      branch.repository.git(['bundle', 'create', '--quiet', draft, BACKUP_REF]),
    );
  } finally {
    await branch.repository.git(['update-ref', '-d', BACKUP_REF]);
  }
  return head;
}

/** Makes the state what a backup holds. A state that is replaced stays in the branch's history. */
export async function restoreState(store: Store, file: string, replace: boolean): Promise<string> {
  const branch = await store.branch();
  const { repository } = branch;
  const head = await branch.headWithHistory();
  if (head !== undefined && !replace) {
    throw new UsageError('The state is not empty', {
      next: 'Stop all workers, and add --replace to go back to the backup.',
    });
  }
  await fetchRefs(repository, { url: file }, [`+${BACKUP_REF}:${BACKUP_REF}`]).catch((cause: unknown) => {
    throw new UsageError(`${file} is not a whole backup made by \`ligase state backup\``, { cause });
  });
  const saved = await readCommit(repository, BACKUP_REF);
  await repository.git(['update-ref', '-d', BACKUP_REF]);
  await checkFormat(new Transaction(new StateTree(repository.objects, saved.id)), file);
  const draft = { tree: saved.tree, message: `Restore the state of ${saved.id}\n`, time: now() };
  await branch.move(
    head,
    head === undefined ? saved.id : await writeCommit(repository, { ...draft, parents: [head] }),
  );
  return saved.id;
}

/** Replaces the branch's history by one commit of the same documents. Returns how many commits it had. */
export async function compactState(store: Store): Promise<number> {
  const branch = await store.branch();
  const { repository } = branch;
  for (;;) {
    const head = await fetchHistory(branch);
    const commits = Number(await repository.git(['rev-list', '--count', head]));
    const { tree } = await readCommit(repository, head);
    try {
      if (commits > 1) {
        await branch.move(
          head,
          await writeCommit(repository, {
            tree,
            parents: [],
            message: `Compact ${commits} commits\n`,
            time: now(),
          }),
        );
      }
    } catch (error) {
      if (error instanceof StaleRefError) continue;
      throw error;
    }
    // A worker may still be reading an old commit, so recent objects stay until the next time.
    await repository.git(['gc', '--quiet', '--cruft', '--prune=1.day.ago']);
    return commits;
  }
}
