// Runs transactions one after another, and gathers their writes for one commit.
import { showable } from '../host/secrets.js';
import { StagedTree } from './staged-tree.js';
import { Transaction } from './transaction.js';
import type { Tree } from './tree.js';

/** A transaction whose caller waits. */
export interface PendingTransaction {
  /** Runs the work, and may do so again. `resolve` gives the caller that run's result. */
  run(transaction: Transaction): Promise<{ message: () => string; resolve: () => void }>;
  reject(error: unknown): void;
}

export interface CommitGroup {
  /** By path; null deletes. */
  files: Map<string, string | null>;
  message: string;
  writers: Set<PendingTransaction>;
  /** Gives each caller its result or its error. Call it once the state that they saw is certain. */
  settle(): void;
}

function joinMessages([first = '', ...others]: readonly string[]): string {
  return others.length === 0 ? first : `${first}, and ${others.length} more\n\n${others.join('\n')}`;
}

/** Each transaction sees the writes of those before it. One that throws adds none. */
export async function runGroup(base: Tree, members: readonly PendingTransaction[]): Promise<CommitGroup> {
  const files = new Map<string, string | null>();
  const writers = new Set<PendingTransaction>();
  const messages: string[] = [];
  const outcomes: (() => void)[] = [];
  let tree = base;
  for (const member of members) {
    try {
      const transaction = new Transaction(tree);
      const { message, resolve } = await member.run(transaction);
      if (transaction.staged.size > 0) {
        messages.push(showable(message()));
        writers.add(member);
        for (const [path, text] of transaction.staged) files.set(path, text);
        tree = new StagedTree(tree, new Map(transaction.staged));
      }
      outcomes.push(resolve);
    } catch (error) {
      outcomes.push(() => member.reject(error));
    }
  }
  return {
    files,
    writers,
    message: joinMessages(messages),
    settle: () => outcomes.forEach((settle) => settle()),
  };
}
