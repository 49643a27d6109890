// One loop writes for the whole process, so that its transactions do not race each other for the branch.
import { setTimeout as sleep } from 'node:timers/promises';
import { TransientError } from '../errors.js';
import type { StateBranch, StateLocation } from './branch.js';
import {
  type CommitGroup,
  type PendingTransaction,
  commitMessageOf,
  emptyGroup,
  extendGroup,
} from './commit-group.js';
import { FORMAT_VERSION, checkFormat, format } from './format.js';
import { publishCommit } from './publish.js';
import { Transaction } from './transaction.js';
import { StateTree, type Tree } from './tree.js';

const GIVE_UP_AFTER_MS = 5 * 60_000;
/** Bounds the work that a lost race repeats. */
const MAX_GROUP_SIZE = 100;
/** How long deferred writes wait for another commit. GitHub recommends six pushes a minute. */
const FLUSH_AFTER_MS = { embedded: 1000, remote: 10_000 };

export class StateWriter {
  #tree: StateTree | undefined;
  readonly #waiting: PendingTransaction[] = [];
  #writing = false;
  /** The transactions that were answered and are not published yet. */
  #deferred: CommitGroup | undefined;
  #flushTimer: NodeJS.Timeout | undefined;
  /** Why deferred writes were lost, until `flush` has said so. */
  #loss: { error: unknown } | undefined;
  readonly #location: StateLocation;
  readonly #branch: () => Promise<StateBranch>;

  constructor(location: StateLocation, branch: () => Promise<StateBranch>) {
    this.#location = location;
    this.#branch = branch;
  }

  async treeAt(head: string | undefined): Promise<StateTree> {
    if (this.#tree && this.#tree.commit === head) return this.#tree;
    const tree = new StateTree((await this.#branch()).repository.objects, head);
    if (head !== undefined) await checkFormat(new Transaction(tree), this.#location.branch);
    return (this.#tree = tree);
  }

  /** The newest state that this process knows of, with its deferred writes. */
  async knownTree(): Promise<Tree> {
    if (this.#deferred) return this.#deferred.tree;
    return (await this.#guess()) ?? this.#readHead();
  }

  add(member: PendingTransaction): void {
    this.#waiting.push(member);
    if (!this.#writing) void this.#writeAll();
  }

  /** Publishes the deferred writes. Throws if any have been lost since the last call. */
  async flush(): Promise<void> {
    await this.#publishDeferred();
    const loss = this.#loss;
    this.#loss = undefined;
    if (loss) throw loss.error;
  }

  /** It never rejects: a failure is kept in `#loss`. */
  async #publishDeferred(): Promise<void> {
    if (!this.#deferred && !this.#writing) return;
    await new Promise<void>((resolve) => {
      const run = () => Promise.resolve({ message: () => '', resolve });
      this.add({ mode: 'flush', run, reject: () => resolve() });
    });
  }

  async #guess(): Promise<StateTree | undefined> {
    const head = (await this.#branch()).lastKnownHead();
    return head === undefined ? undefined : this.treeAt(head).catch(() => undefined);
  }

  async #readHead(): Promise<StateTree> {
    return this.treeAt(await (await this.#branch()).head());
  }

  async #writeAll(): Promise<void> {
    this.#writing = true;
    // Lets in the transactions that the caller starts together with this one.
    await Promise.resolve();
    while (this.#waiting.length > 0) {
      const members = this.#waiting.splice(0, MAX_GROUP_SIZE);
      await this.#write(members).catch((error: unknown) => {
        this.#dropDeferred(error);
        for (const member of members) member.reject(error);
      });
    }
    this.#writing = false;
  }

  /** Settles the members, or puts some back in line. If it throws, none has been settled. */
  async #write(members: readonly PendingTransaction[]): Promise<void> {
    // The push's lease shows whether this guess was right, which spares a read.
    const guessed = await this.#guess();
    if (guessed && (await this.#attempt(guessed, members, false))) return;
    const deadline = Date.now() + GIVE_UP_AFTER_MS;
    for (let attempt = 1; Date.now() < deadline; attempt++) {
      const started = Date.now();
      if (await this.#attempt(await this.#readHead(), members, true)) return;
      // Scaled to what an attempt costs, the pause suits a local disk and a distant host alike.
      await sleep(Math.random() * Math.min((Date.now() - started) * 2 * attempt, 3000));
    }
    throw new TransientError('Other writers kept the state branch busy for five minutes');
  }

  /** The deferred writes on top of `base`. Their transactions run again if they saw another commit. */
  async #rebase(base: StateTree): Promise<CommitGroup> {
    const deferred = this.#deferred;
    if (!deferred) return emptyGroup(base);
    if (deferred.base.commit === base.commit) return deferred;
    return (this.#deferred = (await extendGroup(emptyGroup(base), deferred.writers)).group);
  }

  /** False if `base` was not the head. `isFresh` says that it was read after every member's call. */
  async #attempt(
    base: StateTree,
    members: readonly PendingTransaction[],
    isFresh: boolean,
  ): Promise<boolean> {
    const { group, threw, settle } = await extendGroup(await this.#rebase(base), members);
    const mustPublish =
      group.writers.length > MAX_GROUP_SIZE ||
      group.writers.some(({ mode }) => mode !== 'deferred') ||
      members.some(({ mode }) => mode === 'flush');
    if (!mustPublish || group.files.size === 0) {
      if (!isFresh && (threw || members.some(({ mode }) => mode === 'fresh'))) return false;
      this.#keepDeferred(mustPublish ? undefined : group);
      settle();
      return true;
    }
    try {
      if (!(await this.#publish(group))) return false;
    } catch (error) {
      this.#dropDeferred(error);
      const writers = new Set(group.writers);
      for (const member of members) if (writers.has(member)) member.reject(error);
      // The others may have decided on writes that never happened.
      this.#waiting.unshift(...members.filter((member) => !writers.has(member)));
      return true;
    }
    this.#keepDeferred(undefined);
    settle();
    return true;
  }

  #keepDeferred(group: CommitGroup | undefined): void {
    this.#deferred = group && group.writers.length > 0 ? group : undefined;
    if (this.#deferred) {
      const delay = FLUSH_AFTER_MS[this.#location.url === undefined ? 'embedded' : 'remote'];
      this.#flushTimer ??= setTimeout(() => void this.#publishDeferred(), delay);
    } else {
      clearTimeout(this.#flushTimer);
      this.#flushTimer = undefined;
    }
  }

  /** A push that failed may yet arrive, so its writes are not sent again. They are lost, as in a crash. */
  #dropDeferred(error: unknown): void {
    const lost = this.#deferred?.writers ?? [];
    this.#keepDeferred(undefined);
    if (lost.length > 0) this.#loss ??= { error };
    for (const { onLost } of lost) onLost?.();
  }

  async #publish(group: CommitGroup): Promise<boolean> {
    const { base, files } = group;
    const start = new Transaction(base);
    if (base.commit === undefined) await start.put(format, [], { version: FORMAT_VERSION });
    return publishCommit(await this.#branch(), base.commit, {
      files: new Map([...files, ...start.staged]),
      message: commitMessageOf(group),
      run: this.#location.run,
    });
  }
}
