// Runs transactions one after another, and gathers their writes for one commit.
import { showable } from '../host/secrets.js';
import { StagedTree } from './staged-tree.js';
import { Transaction } from './transaction.js';
import type { StateTree, Tree } from './tree.js';

export interface PendingTransaction {
  /** Runs the work, and may do so again. `resolve` gives the caller that run's result. */
  run(transaction: Transaction): Promise<{ message: () => string; resolve: () => void }>;
  reject(error: unknown): void;
  /**
   * When its caller is answered. `fresh` and `known` wait until its writes are published; if it has none, `fresh`
   * makes sure that it saw the head. `deferred` waits for nothing, and `flush` for all earlier writes.
   */
  mode: 'fresh' | 'known' | 'deferred' | 'flush';
  /** Called if it was answered, and its writes then could not be published. */
  onLost?: (() => void) | undefined;
}

/** Writes on top of one commit. */
export interface CommitGroup {
  base: StateTree;
  /** `base` with the writes laid over it. */
  tree: Tree;
  /** By path; null deletes. */
  files: ReadonlyMap<string, string | null>;
  /** One for each writer. */
  messages: readonly string[];
  writers: readonly PendingTransaction[];
}

export const emptyGroup = (base: StateTree): CommitGroup => ({
  base,
  tree: base,
  files: new Map(),
  messages: [],
  writers: [],
});

/** The subject names the transaction that the commit was made for, and the body the others. */
export function commitMessageOf({ messages, writers }: CommitGroup): string {
  const at = Math.max(
    writers.findIndex(({ mode }) => mode !== 'deferred'),
    0,
  );
  const [subject = '', others] = [messages[at], messages.toSpliced(at, 1)];
  return others.length === 0 ? subject : `${subject}, and ${others.length} more\n\n${others.join('\n')}`;
}

/**
 * Adds transactions to a group. Each sees the writes of those before it, and one that throws adds none.
 * `settle` gives each caller its result or its error.
 */
export async function extendGroup(start: CommitGroup, members: readonly PendingTransaction[]) {
  const { base } = start;
  const files = new Map(start.files);
  const writers = [...start.writers];
  const messages = [...start.messages];
  const outcomes: (() => void)[] = [];
  let { tree } = start;
  let threw = false;
  for (const member of members) {
    try {
      const transaction = new Transaction(tree);
      const { message, resolve } = await member.run(transaction);
      if (transaction.staged.size > 0) {
        messages.push(showable(message()));
        writers.push(member);
        for (const [path, text] of transaction.staged) {
          // A lease that is taken and released before a commit leaves nothing to publish.
          if (files.has(path) && text === ((await base.read(path)) ?? null)) files.delete(path);
          else files.set(path, text);
        }
        tree = new StagedTree(tree, new Map(transaction.staged));
      }
      outcomes.push(resolve);
    } catch (error) {
      threw = true;
      outcomes.push(() => member.reject(error));
    }
  }
  const group: CommitGroup = { base, tree, files, messages, writers };
  return { group, threw, settle: () => outcomes.forEach((settle) => settle()) };
}
