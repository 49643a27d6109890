import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { TransientError } from '../errors.js';
import { writeCommit } from '../git/commits.js';
import { StaleRefError } from '../git/errors.js';
import { showable } from '../host/secrets.js';
import { type StateBranch, type StateLocation, openStateBranch } from './branch.js';
import { FORMAT_VERSION, checkFormat, format } from './format.js';
import { Transaction, type View } from './transaction.js';
import { StateTree } from './tree.js';

const GIVE_UP_AFTER_MS = 5 * 60_000;
/** On average, one commit in this many lets git pack the repository. */
const COMMITS_PER_PACKING = 200;

/** Documents on a git branch, which any number of processes and machines may share. */
export class Store {
  #branch: Promise<StateBranch> | undefined;
  #tree: StateTree | undefined;
  // Writers in one process take turns, so that they do not race each other for the branch.
  readonly #turn = pLimit(1);

  constructor(private readonly location: StateLocation) {}

  /** The state as it is now. The view does not change afterwards. */
  async view(): Promise<View> {
    return new Transaction(await this.#latest());
  }

  /**
   * Runs `work` and publishes its writes as one commit; with no writes there is no commit.
   * `work` runs again if another writer got there first, so it must have no other effect, and it must
   * not start another transaction.
   */
  transact<T>(
    message: string | ((result: T) => string),
    work: (transaction: Transaction) => Promise<T>,
  ): Promise<T> {
    return this.#turn(async () => {
      const deadline = Date.now() + GIVE_UP_AFTER_MS;
      for (let attempt = 1; Date.now() < deadline; attempt++) {
        const started = Date.now();
        const tree = await this.#latest();
        const transaction = new Transaction(tree);
        const result = await work(transaction);
        if (transaction.staged.size === 0) return result;
        if (tree.commit === undefined) await transaction.put(format, [], { version: FORMAT_VERSION });
        const text = typeof message === 'string' ? message : message(result);
        if (await this.#publish(tree.commit, transaction, text)) return result;
        // Scaled to what an attempt costs, the pause suits a local disk and a distant host alike.
        await sleep(Math.random() * Math.min((Date.now() - started) * 2 * attempt, 3000));
      }
      throw new TransientError('Other writers kept the state branch busy for five minutes');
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

  async #latest(): Promise<StateTree> {
    const branch = await this.branch();
    const head = await branch.head();
    if (this.#tree && this.#tree.commit === head) return this.#tree;
    const tree = new StateTree(branch.repository.objects, head);
    if (head !== undefined) await checkFormat(new Transaction(tree), this.location.branch);
    return (this.#tree = tree);
  }

  async #publish(parent: string | undefined, transaction: Transaction, message: string): Promise<boolean> {
    const branch = await this.branch();
    const commit = await writeCommit(branch.repository, {
      parents: parent === undefined ? [] : [parent],
      files: transaction.staged,
      // Without the id, two writers making one change in one second would make one commit, and both would win.
      message: `${showable(message)}\n\nTransaction: ${randomUUID()}\n`,
      time: Math.floor(Date.now() / 1000),
    });
    try {
      await branch.move(parent, commit);
    } catch (error) {
      if (error instanceof StaleRefError && !error.mayHaveApplied) return false;
      // The answer may have been lost after the push took effect.
      const head = await branch.head();
      if (head === undefined || !(await branch.repository.isAncestor(commit, head))) {
        if (error instanceof StaleRefError) return false;
        throw error;
      }
    }
    if (Math.random() < 1 / COMMITS_PER_PACKING) {
      await branch.repository.git(['gc', '--auto', '--quiet']).catch(() => undefined);
    }
    return true;
  }
}
