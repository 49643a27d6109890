// The one loop that runs work: it finds items, starts each under its lease, and looks again when one has ended.
import { EventEmitter, once, setMaxListeners } from 'node:events';
import type { Context } from '../context.js';
import { LigaseError, TransientError } from '../errors.js';
import { Backoff, type BackoffPolicy } from './backoff.js';
import { SEARCHES_AT_ONCE, failedSearch } from './find.js';
import type { Outcome, WorkItem, WorkSource } from './item.js';
import { type Problem, inOneLine, problemOf } from './job.js';
import { type Lease, LeaseHeldError, findHolder, withLease } from './lease.js';
import { startable } from './schedule.js';

export interface ExecutorOptions {
  /** For a server: problems are logged, and their items tried again. Without it each is tried once. */
  retry?: BackoffPolicy | undefined;
  /** How often to read the state and search again, unasked. */
  pollMs?: number | undefined;
  /** Runs only the items of these scopes, and those of the scope `''` or of none. */
  only?: ReadonlySet<string> | undefined;
}

/** An item, and where it stands in this executor. */
interface Entry {
  item: WorkItem;
  /** When the search that found it began: by the executor's own count, and in milliseconds. */
  found: { turn: number; at: number };
  running?: { stop: AbortController; lease?: Lease | undefined } | undefined;
  /** When it stopped running. Only a later search can tell what is left of it. */
  endedTurn?: number | undefined;
}

const takesPlace = ({ item, running, endedTurn }: Entry) =>
  running !== undefined || (endedTurn !== undefined && item.pools?.some(({ keepsOrder }) => keepsOrder));

/** How often the state is read while another process holds an item's lease. */
const HOLDER_POLL_MS = { embedded: 100, remote: 2000, unawaited: 15_000 };
/** The longest delay that a timer takes. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export class Executor {
  /** The first error that an item met. */
  firstError: { error: unknown } | undefined;
  /** The first error that kept it from searching everything. */
  searchError: { error: unknown } | undefined;
  /** The items that have run. A server keeps none. */
  readonly finished: WorkItem[] = [];

  readonly #context: Context;
  readonly #source: WorkSource;
  readonly #options: ExecutorOptions;
  readonly #backoff: Backoff;
  readonly #stop = new AbortController();
  readonly #events = new EventEmitter().setMaxListeners(0);
  readonly #entries = new Map<string, Entry>();
  readonly #problems = new Map<string, Problem[]>();
  /** By key, since when another process is known to hold the lease. */
  readonly #held = new Map<string, number>();
  /** The scopes to search, and those being searched. `undefined` stands for everything. */
  readonly #stale = new Set<string | undefined>();
  readonly #searching = new Set<string | undefined>();
  readonly #tasks = new Set<Promise<unknown>>();
  #turn = 0;
  #timer: NodeJS.Timeout | undefined;
  #polling = false;
  #polledAt = Date.now();

  /** It does nothing until `wake` is called. Call `stop` in the end. */
  constructor(context: Context, source: WorkSource, options: ExecutorOptions = {}) {
    const { signal } = this.#stop;
    const forward = () => this.#stop.abort(context.signal.reason);
    setMaxListeners(0, signal);
    if (context.signal.aborted) forward();
    context.signal.addEventListener('abort', forward, { signal });
    signal.addEventListener('abort', () => this.#advance());
    this.#context = { ...context, store: context.store.forPass(), signal };
    this.#source = source;
    this.#options = options;
    this.#backoff = new Backoff(options.retry);
  }

  /** The problems that each key had when it last ran. */
  get problems(): Problem[] {
    return [...this.#problems.values()].flat();
  }

  /** Searches one scope again, or everything. */
  wake(scope?: string): void {
    this.#markStale(scope);
    this.#advance();
  }

  /** Resolves when nothing runs or is worth waiting for and `enough` holds, or when the work is cancelled. */
  async idle(enough: () => boolean = () => true): Promise<void> {
    let idle = once(this.#events, 'idle');
    this.#advance();
    for (await idle; !this.#stop.signal.aborted && !enough(); await idle) idle = once(this.#events, 'idle');
  }

  /** Cancels what runs, and resolves once it has ended. */
  async stop(): Promise<void> {
    this.#stop.abort(new TransientError('The work was stopped'));
    await this.idle();
  }

  #markStale(scope: string | undefined): void {
    for (const one of scope === undefined ? (this.#source.scopes ?? [scope]) : [scope]) this.#stale.add(one);
  }

  #track(task: Promise<unknown>): void {
    const tracked = task.finally(() => {
      this.#tasks.delete(tracked);
      this.#advance();
    });
    this.#tasks.add(tracked);
  }

  /** Starts whatever can start now, and sets the timer for what can start later. */
  #advance(): void {
    clearTimeout(this.#timer);
    let waits = false;
    if (!this.#stop.signal.aborted) {
      const now = Date.now();
      const { ready, unfinished, nextAt, isWaiting } = this.#survey(now);
      const running = [...this.#entries.values()].flatMap((entry) => (takesPlace(entry) ? entry.item : []));
      for (const item of startable(ready, running, (key) => unfinished.has(key))) this.#start(item);
      this.#startSearches();
      const wakeAt = Math.min(nextAt, this.#startPoll(now, isWaiting));
      if (wakeAt < Infinity)
        this.#timer = setTimeout(() => this.#advance(), Math.min(Math.max(wakeAt - now, 1), MAX_TIMER_MS));
      waits = isWaiting;
    }
    if (this.#tasks.size === 0 && !waits) this.#events.emit('idle');
  }

  /** Sorts the entries into those that may start, and those that others have to wait for. */
  #survey(now: number) {
    const ready: WorkItem[] = [];
    const unfinished = new Set<string>();
    let [nextAt, isWaiting] = [Infinity, false];
    for (const [key, { item, found, running, endedTurn }] of this.#entries) {
      const { waitMs = 0, notBefore = 0 } = item;
      const heldSince = this.#held.get(key);
      const readyAt = Math.max(this.#backoff.readyAt(item), notBefore);
      if (running || endedTurn !== undefined) unfinished.add(key);
      else if (heldSince !== undefined) {
        if (now >= heldSince + waitMs) continue;
        unfinished.add(key);
        isWaiting = true;
      } else if (!this.#isOwn(item)) continue;
      else if (readyAt <= found.at) {
        unfinished.add(key);
        ready.push(item);
      } else if (readyAt > now) {
        nextAt = Math.min(nextAt, readyAt);
        isWaiting ||= readyAt <= now + waitMs;
      } else if (!this.#searching.has(item.scope)) {
        // After a pause, the work may be another or gone.
        this.#markStale(item.scope);
      }
    }
    return { ready, unfinished, nextAt, isWaiting };
  }

  #isOwn({ scope }: WorkItem): boolean {
    return !scope || (this.#options.only?.has(scope) ?? true);
  }

  #startSearches(): void {
    const everything = this.#stale.has(undefined);
    if (this.#searching.has(undefined) || (everything && this.#searching.size > 0)) return;
    if (everything) this.#stale.clear();
    for (const scope of everything ? [undefined] : this.#stale) {
      if (this.#searching.size >= SEARCHES_AT_ONCE) break;
      if (this.#searching.has(scope)) continue;
      this.#stale.delete(scope);
      this.#searching.add(scope);
      this.#track(this.#search(scope).finally(() => this.#searching.delete(scope)));
    }
  }

  async #search(scope: string | undefined): Promise<void> {
    const found = { turn: ++this.#turn, at: Date.now() };
    const items = await this.#find(scope).catch((error: unknown) => {
      if (scope === undefined && !this.#stop.signal.aborted) this.searchError ??= { error };
      return [failedSearch(scope, error)];
    });
    const isReplaceable = (entry: Entry) =>
      !entry.running && Math.max(entry.found.turn, entry.endedTurn ?? 0) < found.turn;
    const keys = new Set(items.map(({ key }) => key));
    for (const [key, entry] of this.#entries) {
      if (keys.has(key) || (scope ?? entry.item.scope) !== entry.item.scope || !isReplaceable(entry))
        continue;
      this.#entries.delete(key);
      this.#held.delete(key);
      this.#backoff.forget(key);
    }
    for (const item of items) {
      const entry = this.#entries.get(item.key);
      if (!entry || isReplaceable(entry)) this.#entries.set(item.key, { item, found });
    }
  }

  async #find(scope: string | undefined): Promise<WorkItem[]> {
    if (this.#options.pollMs !== undefined) await this.#stopLostItems();
    const items = await this.#source.find(this.#context, scope);
    if (!this.#options.only) return items;
    // An item that is left to another process is waited for only while that process is at it.
    const known = [...items, ...[...this.#entries.values()].map(({ item }) => item)];
    const needed = new Set(known.flatMap((item) => (this.#isOwn(item) ? (item.needs ?? []) : [])));
    for (const { key } of items.filter((item) => needed.has(item.key) && !this.#isOwn(item)))
      if (await findHolder(await this.#context.store.view(), key)) this.#noteHeld(key);
    return items;
  }

  #noteHeld(key: string): void {
    this.#held.set(key, this.#held.get(key) ?? Date.now());
  }

  /** Returns the time of the next poll. */
  #startPoll(now: number, isWaiting: boolean): number {
    const { pollMs = Infinity } = this.#options;
    const where = this.#context.config.state.url === undefined ? 'embedded' : 'remote';
    const holderMs = this.#held.size > 0 ? HOLDER_POLL_MS[isWaiting ? where : 'unawaited'] : Infinity;
    const at = this.#polledAt + Math.min(pollMs, holderMs);
    if (this.#polling) return Infinity;
    if (at > now) return at;
    this.#polling = true;
    const poll = this.#poll().finally(() => {
      this.#polling = false;
      this.#polledAt = Date.now();
    });
    this.#track(poll);
    return Infinity;
  }

  /** Somebody may cancel work by deleting its lease. */
  async #stopLostItems(): Promise<void> {
    // Taken before the view, so that a lease which the view is too old for is not mistaken for lost.
    const leased = [...this.#entries.values()].flatMap(({ running }) => (running?.lease ? running : []));
    const view = await this.#context.store.view();
    for (const { stop, lease } of leased)
      await lease?.confirm(view).catch((error: unknown) => stop.abort(error));
  }

  /** Reads the state, and searches where another process has let go of a lease. */
  async #poll(): Promise<void> {
    try {
      const view = await this.#context.store.reload();
      for (const key of this.#held.keys()) {
        const entry = this.#entries.get(key);
        if (!entry || (await findHolder(view, key))) continue;
        this.#held.delete(key);
        this.#markEnded(entry);
      }
      if (this.#options.pollMs !== undefined) this.#markStale(undefined);
    } catch (error) {
      if (this.#stop.signal.aborted) return;
      this.firstError ??= { error };
      this.#context.log.warn(`Cannot read the state: ${inOneLine(problemOf('', error))}`);
    }
  }

  #markEnded(entry: Entry): void {
    entry.running = undefined;
    entry.endedTurn = ++this.#turn;
    this.#markStale(entry.item.scope);
  }

  #start(item: WorkItem): void {
    const entry = this.#entries.get(item.key);
    if (!entry) return;
    if ('problem' in item) {
      this.#record(item, { problems: [item.problem], retryLater: true });
      this.firstError ??= { error: new LigaseError(item.problem.message, item.problem) };
      // Those that need it may start now.
      this.#track(Promise.resolve());
      return;
    }
    const { signal } = this.#stop;
    const running: Entry['running'] = (entry.running = { stop: new AbortController() });
    const forward = () => running.stop.abort(signal.reason);
    signal.addEventListener('abort', forward);
    setMaxListeners(0, running.stop.signal);
    const context = { ...this.#context, signal: running.stop.signal };
    const options = { signal: context.signal, deferred: item.lease === 'deferred' };
    const run = async () =>
      item.lease === 'none'
        ? item.run(context)
        : withLease(context.store, item.key, options, (lease) =>
            item.run({ ...context, signal: lease.signal }, (running.lease = lease)).finally(() => {
              running.lease = undefined;
            }),
          );
    this.#track(
      run()
        .then(
          (outcome = {}) => this.#record(item, outcome),
          (error: unknown) => this.#recordError(item, context.signal.aborted ? context.signal.reason : error),
        )
        .finally(() => {
          signal.removeEventListener('abort', forward);
          this.#markEnded(entry);
        }),
    );
  }

  #recordError(item: WorkItem, error: unknown): void {
    if (this.#stop.signal.aborted) return;
    if (error instanceof LeaseHeldError && error.lease === item.key) {
      this.#context.log.info(error.message);
      this.#noteHeld(item.key);
      return;
    }
    this.firstError ??= { error };
    this.#record(item, { problems: [problemOf(item.subject ?? item.key, error)], retryLater: true });
  }

  #record(item: WorkItem, { problems = [], retryLater = false }: Outcome): void {
    const pause = this.#backoff.record(item, retryLater, Date.now());
    if (!this.#options.retry) {
      this.#problems.set(item.key, problems);
      if (!('problem' in item)) this.finished.push(item);
      return;
    }
    const again = retryLater ? ` (trying again in ${pause / 1000} s)` : '';
    for (const problem of problems)
      this.#context.log.warn(`${problem.subject && `${problem.subject}: `}${inOneLine(problem)}${again}`);
  }
}
