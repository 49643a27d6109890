import { link, mkdir, open, readdir, rm, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LigaseError, TransientError, UsageError, codeOf } from '../errors.js';
import { LIFETIME_MS } from '../git/batch-process.js';
import { git, tryGit } from '../git/command.js';
import { GitError, StaleRefError } from '../git/errors.js';
import { type Commit, readCommit, readCommits, writeCommit, writeCommits } from '../git/objects/commits.js';
import { objectFormatOf } from '../git/objects/format.js';
import { fetchRefs } from '../git/remote/transport.js';
import { type Repository, shortId } from '../git/repository.js';
import { ifExists, placeAtomically, removeTree } from '../host/fs/files.js';
import { withScratch } from '../host/fs/scratch.js';
import type { StateBranch } from './branch.js';
import { checkFormat } from './format.js';
import type { Store } from './store.js';
import { Transaction } from './transaction.js';
import { StateTree } from './tree.js';

const BACKUP_REF = 'refs/ligase/backup';

const MAX_RACES = 50;
/** A push that fails like a lost race, while the branch stays where it is, may have met a lock. */
const MAX_TRIES_AT_ONE_HEAD = 4;

const now = () => Math.floor(Date.now() / 1000);

async function fetchHistory(branch: StateBranch): Promise<string> {
  const head = await branch.headWithHistory();
  if (head === undefined) throw new LigaseError('The state is empty');
  return head;
}

async function flushToDisk(path: string): Promise<void> {
  const file = await open(path);
  await file.sync().finally(() => file.close());
}

/** The ref is made in a repository that borrows the objects, so that two bundles can be written at once. */
async function writeBundle(repository: Repository, commit: string, file: string, signal?: AbortSignal) {
  await withScratch(repository.path, async (gitDir) => {
    await git([
      'init',
      '--quiet',
      '--bare',
      '--template=',
      `--object-format=${objectFormatOf(commit)}`,
      gitDir,
    ]);
    await writeFile(join(gitDir, 'objects/info/alternates'), `${resolve(repository.path, 'objects')}\n`);
    await git(['update-ref', BACKUP_REF, commit], { gitDir });
    await placeAtomically(file, async (draft) => {
      await git(['bundle', 'create', '--quiet', draft, BACKUP_REF], { gitDir, signal });
      await flushToDisk(draft);
    });
  });
}

/** Writes the state with its history as a git bundle. Workers may go on meanwhile. Returns the commit. */
export async function backUpState(store: Store, file: string): Promise<string> {
  const branch = await store.branch();
  const head = await fetchHistory(branch);
  await writeBundle(branch.repository, head, file);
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

export function isCompaction({ parents, subject }: Commit): boolean {
  return parents.length === 0 && /^Compact \d+ commits$/.test(subject);
}

/** The host does not let the state branch be force-pushed. The message is its reason. */
export class RewriteRefusedError extends LigaseError {}

function refusalIn(error: unknown): RewriteRefusedError | undefined {
  if (!(error instanceof GitError || error instanceof StaleRefError)) return undefined;
  const reason = /\[remote rejected\] \((.*)\)/.exec(error.message)?.[1];
  return reason === undefined ? undefined : new RewriteRefusedError(reason, { cause: error });
}

/** Moves the branch to copies of the commits after `cut`, on top of `root`. False if it no longer has `cut`. */
async function replaceHistory(branch: StateBranch, cut: string, root: string): Promise<boolean> {
  const { repository } = branch;
  let [copied, copy] = [cut, root];
  let head = await branch.head();
  // After a lost race only the new commits are copied, so that a busy state cannot stay ahead for good.
  for (let race = 0, tries = 0; race < MAX_RACES; race++) {
    if (head === undefined || !(await repository.isAncestor(copied, head))) return false;
    const ids = await repository.listCommits([head, `^${copied}`], ['--first-parent']);
    const drafts = (await readCommits(repository, ids)).map(({ tree, message, time, author }, at) => ({
      tree,
      message,
      time,
      author,
      parents: [at === 0 ? copy : at - 1],
    }));
    [copied, copy] = [head, (await writeCommits(repository, drafts)).at(-1) ?? copy];
    try {
      await branch.move(head, copy);
      return true;
    } catch (error) {
      head = await branch.head();
      // Only the answer may have been lost.
      if (head !== undefined && (await repository.isAncestor(root, head))) return true;
      tries = head === copied ? tries + 1 : 0;
      if (!(error instanceof StaleRefError) || tries >= MAX_TRIES_AT_ONE_HEAD)
        throw refusalIn(error) ?? error;
      await sleep(tries * 500);
    }
  }
  throw new TransientError('Other writers kept the state branch too busy to compact it');
}

/**
 * Keeps the newest commits of the history, and moves the rest to a bundle in `folder`, which `restoreState` can
 * read. Workers may go on meanwhile. Undefined if there was nothing to move, or another process was quicker.
 */
export async function archiveHistory(store: Store, folder: string, keep: number, signal?: AbortSignal) {
  const branch = await store.branch();
  const { repository } = branch;
  const cut = await repository.resolve(`${await fetchHistory(branch)}~${keep}`);
  if (cut === undefined) return undefined;
  const commits = Number(await repository.git(['rev-list', '--count', cut]));
  if (commits <= keep) return undefined;
  const { tree, time } = await readCommit(repository, cut);
  const file = join(folder, `${new Date(time * 1000).toISOString().slice(0, 10)}-${shortId(cut)}.bundle`);
  await writeBundle(repository, cut, file, signal);
  await flushToDisk(dirname(file));
  const message = `Compact ${commits} commits\n\nThe history before this ended at ${cut}.\n`;
  const root = await writeCommit(repository, { tree, parents: [], message, time: now() });
  try {
    signal?.throwIfAborted();
    return (await replaceHistory(branch, cut, root)) ? { file, commits } : undefined;
  } catch (error) {
    // After any other error the push may yet arrive, and the bundle is then the only copy.
    if (error instanceof RewriteRefusedError) await rm(file, { force: true });
    throw error;
  }
}

/** Gives `to` the packs of `from`. An index goes last, since git takes it as the sign of a whole pack. */
async function linkPacks(from: string, to: string): Promise<void> {
  await mkdir(to, { recursive: true });
  const names = (await readdir(from)).filter((name) => /^pack-\w+\.(pack|mtimes|idx)$/.test(name));
  for (const name of names.sort((a, b) => Number(a.endsWith('.idx')) - Number(b.endsWith('.idx')))) {
    await ifExists(link(join(from, name), join(to, name))).catch((error: unknown) => {
      if (codeOf(error) !== 'EEXIST') throw error;
    });
  }
}

/**
 * Frees the space of the commits that a compaction dropped. A writer does not store an object that it finds in a
 * pack, so it may rely on one that is being pruned. The old packs are therefore kept aside until that is ruled out.
 */
export async function pruneState(store: Store, signal?: AbortSignal): Promise<void> {
  const { path: gitDir } = (await store.branch()).repository;
  const [packs, aside] = [join(gitDir, 'objects/pack'), join(gitDir, 'packs-before-pruning')];
  await linkPacks(packs, aside);
  try {
    await git(['repack', '-d', '-n', '--quiet', '--cruft', '--cruft-expiration=1.day.ago'], {
      gitDir,
      signal,
    });
    await git(['prune', '--expire=1.day.ago'], { gitDir, signal });
  } finally {
    await sleep(LIFETIME_MS + 1000);
    if ((await tryGit(['rev-list', '--objects', '--quiet', '--all'], { gitDir })).status !== 0)
      await linkPacks(aside, packs);
    await removeTree(aside);
  }
}
