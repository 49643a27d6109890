import { type StateBranch, type StateLocation, openStateBranch } from './branch.js';
import type { PendingTransaction } from './commit-group.js';
import { Transaction, type View } from './transaction.js';
import { StateWriter } from './writer.js';

type Message<T> = string | ((result: T) => string);
type Work<T> = (transaction: Transaction) => Promise<T>;

/** Documents on a git branch, which any number of processes and machines may share. */
export class Store {
  #branch: Promise<StateBranch> | undefined;
  #forPass: Store | undefined;
  readonly #location: StateLocation;
  /** Of a store for a pass: the one that it was made from. */
  readonly #parent: Store | undefined;
  readonly #writer: StateWriter;

  constructor(location: StateLocation, parent?: Store) {
    this.#location = location;
    this.#parent = parent;
    this.#writer = parent ? parent.#writer : new StateWriter(location, () => this.branch());
  }

  /**
   * The same state with fewer round trips, for the executor. It reads a remote's head only in `reload`, when a
   * lease is found held, and when a push shows that the head has moved. Only here does `defer` defer.
   */
  forPass(): Store {
    return this.#parent ? this : (this.#forPass ??= new Store(this.#location, this));
  }

  /** The state as it is now, or in a pass as it was last seen. The view does not change afterwards. */
  async view(): Promise<View> {
    if (this.#parent) return new Transaction(await this.#writer.knownTree());
    return new Transaction(await this.#writer.treeAt(await (await this.branch()).head()));
  }

  /** The state as it is now, in a pass too. Use it to wait for what another process does. */
  reload(): Promise<View> {
    return this.#parent ? this.transactFresh('', (view) => Promise.resolve(view)) : this.view();
  }

  /**
   * Runs `work` and publishes all its writes or none; with no writes there is no commit. Transactions that wait
   * at the same time run in the order of their calls, and share a commit.
   * `work` runs again if it saw an old state, so it must have no other effect, and it must not start another
   * transaction.
   */
  transact<T>(message: Message<T>, work: Work<T>): Promise<T> {
    return this.#add(this.#parent ? 'known' : 'fresh', message, work);
  }

  /** Like `transact`, but in a pass too it decides on the head, even if it then writes nothing. */
  transactFresh<T>(message: Message<T>, work: Work<T>): Promise<T> {
    return this.#add('fresh', message, work);
  }

  /**
   * Like `transact`, but in a pass it resolves at once. The pass sees the writes, and they go with the process's
   * next commit or within seconds. Use it only for what the next pass would do again if it were lost: never for
   * what somebody is told, or what an effect outside the state relies on.
   */
  defer<T>(message: Message<T>, work: Work<T>, onLost?: () => void): Promise<T> {
    return this.#parent ? this.#add('deferred', message, work, onLost) : this.transact(message, work);
  }

  /** Publishes what was deferred. Throws if some of it has been lost since the last call. */
  flush(): Promise<void> {
    return this.#writer.flush();
  }

  /** The branch itself, for maintenance. */
  branch(): Promise<StateBranch> {
    if (this.#parent) return this.#parent.branch();
    this.#branch ??= openStateBranch(this.#location).catch((error: unknown) => {
      this.#branch = undefined;
      throw error;
    });
    return this.#branch;
  }

  async close(): Promise<void> {
    await this.flush().catch(() => undefined);
    (await this.#branch?.catch(() => undefined))?.repository.close();
  }

  #add<T>(mode: PendingTransaction['mode'], message: Message<T>, work: Work<T>, onLost?: () => void) {
    return new Promise<T>((resolve, reject) => {
      async function run(transaction: Transaction) {
        const result = await work(transaction);
        return {
          message: () => (typeof message === 'string' ? message : message(result)),
          resolve: () => resolve(result),
        };
      }
      this.#writer.add({ mode, run, reject, onLost });
    });
  }
}
