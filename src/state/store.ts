import { setTimeout as sleep } from 'node:timers/promises';
import { TransientError } from '../errors.js';
import { type StateBranch, type StateLocation, openStateBranch } from './branch.js';
import { type CommitGroup, type PendingTransaction, runGroup } from './commit-group.js';
import { FORMAT_VERSION, checkFormat, format } from './format.js';
import { publishCommit } from './publish.js';
import { Transaction, type View } from './transaction.js';
import { StateTree } from './tree.js';

const GIVE_UP_AFTER_MS = 5 * 60_000;
/** On average, one commit in this many lets git pack the repository. */
const COMMITS_PER_PACKING = 200;
/** Bounds the work that a lost race repeats. */
const MAX_GROUP_SIZE = 100;

/** Documents on a git branch, which any number of processes and machines may share. */
export class Store {
  #branch: Promise<StateBranch> | undefined;
  #tree: StateTree | undefined;
  readonly #waiting: PendingTransaction[] = [];
  // One loop writes for the whole process, so that its transactions do not race each other for the branch.
  #writing = false;

  constructor(private readonly location: StateLocation) {}

  /** The state as it is now. The view does not change afterwards. */
  async view(): Promise<View> {
    return new Transaction(await this.#treeAt(await (await this.branch()).head()));
  }

  /**
   * Runs `work` and publishes all its writes or none; with no writes there is no commit. Transactions that wait
   * at the same time run in the order of their calls, and share a commit.
   * `work` runs again if it saw an old state, so it must have no other effect, and it must not start another
   * transaction.
   */
  transact<T>(
    message: string | ((result: T) => string),
    work: (transaction: Transaction) => Promise<T>,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      async function run(transaction: Transaction) {
        const result = await work(transaction);
        return {
          message: () => (typeof message === 'string' ? message : message(result)),
          resolve: () => resolve(result),
        };
      }
      this.#waiting.push({ run, reject });
      if (!this.#writing) void this.#writeAll();
    });
  }

  /** The branch itself, for maintenance. */
  branch(): Promise<StateBranch> {
    this.#branch ??= openStateBranch(this.location).catch((error: unknown) => {
      this.#branch = undefined;
      throw error;
    });
    return this.#branch;
  }

  async close(): Promise<void> {
    (await this.#branch?.catch(() => undefined))?.repository.close();
  }

  async #treeAt(head: string | undefined): Promise<StateTree> {
    if (this.#tree && this.#tree.commit === head) return this.#tree;
    const tree = new StateTree((await this.branch()).repository.objects, head);
    if (head !== undefined) await checkFormat(new Transaction(tree), this.location.branch);
    return (this.#tree = tree);
  }

  async #writeAll(): Promise<void> {
    this.#writing = true;
    // Lets in the transactions that the caller starts together with this one.
    await Promise.resolve();
    while (this.#waiting.length > 0) {
      const members = this.#waiting.splice(0, MAX_GROUP_SIZE);
      await this.#write(members).catch((error: unknown) => members.forEach((member) => member.reject(error)));
    }
    this.#writing = false;
  }

  /** Settles the members, or puts some back in line. If it throws, none has been settled. */
  async #write(members: readonly PendingTransaction[]): Promise<void> {
    const branch = await this.branch();
    // The push's lease shows whether this guess was right, which spares a read.
    const guess = branch.lastKnownHead();
    const guessed = guess === undefined ? undefined : await this.#treeAt(guess).catch(() => undefined);
    if (guessed && (await this.#attempt(guessed, members, false))) return;
    const deadline = Date.now() + GIVE_UP_AFTER_MS;
    for (let attempt = 1; Date.now() < deadline; attempt++) {
      const started = Date.now();
      if (await this.#attempt(await this.#treeAt(await branch.head()), members, true)) return;
      // Scaled to what an attempt costs, the pause suits a local disk and a distant host alike.
      await sleep(Math.random() * Math.min((Date.now() - started) * 2 * attempt, 3000));
    }
    throw new TransientError('Other writers kept the state branch busy for five minutes');
  }

  /** False if `tree` was not the head. `isFresh` says that it was read after every member's call. */
  async #attempt(
    tree: StateTree,
    members: readonly PendingTransaction[],
    isFresh: boolean,
  ): Promise<boolean> {
    const branch = await this.branch();
    let group = await runGroup(tree, members);
    if (group.writers.size === 0 && !isFresh) {
      const head = await branch.head();
      if (head !== tree.commit) group = await runGroup((tree = await this.#treeAt(head)), members);
    }
    if (group.writers.size === 0) {
      group.settle();
      return true;
    }
    try {
      if (!(await this.#publish(tree, group))) return false;
    } catch (error) {
      for (const writer of group.writers) writer.reject(error);
      // The others may have decided on writes that never happened.
      this.#waiting.unshift(...members.filter((member) => !group.writers.has(member)));
      return true;
    }
    group.settle();
    if (Math.random() < 1 / COMMITS_PER_PACKING) {
      await branch.repository.git(['gc', '--auto', '--quiet']).catch(() => undefined);
    }
    return true;
  }

  async #publish(tree: StateTree, { files, message }: CommitGroup): Promise<boolean> {
    const start = new Transaction(tree);
    if (tree.commit === undefined) await start.put(format, [], { version: FORMAT_VERSION });
    return publishCommit(await this.branch(), tree.commit, {
      files: new Map([...files, ...start.staged]),
      message,
    });
  }
}
