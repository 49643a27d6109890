import type { Context } from '../context.js';
import { TransientError } from '../errors.js';
import { isLive, newClaim } from '../state/leases.js';
import type { View } from '../state/transaction.js';
import { type Assignment, begin, conclude } from './attempt.js';
import type { Pipeline } from './definition.js';
import { cancelRun, finishRun, stillHeld } from './finish.js';
import { isDelivered, sweepInbox } from './inbox.js';
import { askRunner, successorOf } from './oversee.js';
import { startable } from './plan.js';
import { saveRun } from './queue.js';
import { type Run, activeRuns, describeRun, runOfTicket, ticketOf } from './runs.js';

/** A claim is renewed once less than this is left of it. */
const RENEW_WITHIN_MS = 6 * 60_000;

/** What this process is doing about one run. */
interface Activity {
  run: Run;
  /** Whether it takes up a worker. */
  working: boolean;
  claimed?: Run;
  stop: AbortController;
  done: Promise<void>;
}

export interface Owner {
  /** A new look is worth while. */
  wake(): void;
  /** Something failed outside any run's own outcome, such as a write to the state. */
  report(what: string, error: unknown): void;
}

/** Moves the runs in the state on. Any number of engines, on any machines, may share one state. */
export class Engine {
  readonly pipelines: ReadonlyMap<string, Pipeline>;
  readonly #activities = new Map<number, Activity>();
  /** The tokens of claims that this process has dropped, though it lives. */
  readonly #dropped = new Set<string>();
  /** By run, when its runner was last asked. */
  readonly #asked = new Map<number, number>();
  /** By run, when work on it last threw. */
  readonly #faulted = new Map<number, number>();

  /** It looks after the runs of `pipelines` alone. */
  constructor(
    private readonly context: Context,
    pipelines: readonly Pipeline[],
    private readonly owner: Owner,
  ) {
    this.pipelines = new Map(pipelines.map((pipeline) => [pipeline.name, pipeline]));
  }

  get busy(): boolean {
    return this.#activities.size > 0;
  }

  /** Has the next look ask every runner, however lately it was asked. */
  askRunnersAgain(): void {
    this.#asked.clear();
  }

  /** Starts whatever can start, and waits for none of it. Gives the runs that are not over. */
  async look(): Promise<Run[]> {
    const { config, store } = this.context;
    // Taken before the view, so that neither a claim nor an end that the view lacks is mistaken.
    const before = new Map([...this.#activities].map(([id, { claimed }]) => [id, claimed]));
    const view = await store.view();
    const runs = await view.list(activeRuns);
    for (const claimed of before.values()) if (claimed) await this.#keep(view, claimed);
    for (const times of [this.#asked, this.#faulted]) {
      for (const [id, at] of times) if (Date.now() - at >= config.pipelines.pollInterval) times.delete(id);
    }
    const isFree = ({ id }: Run) => !before.has(id) && !this.#faulted.has(id);

    for (const run of runs) {
      const pipeline = this.pipelines.get(run.pipeline);
      if (!pipeline || run.status !== 'running') continue;
      // One project's damaged record must not keep the runs of the others from starting.
      const successor = await successorOf(view, runs, pipeline, run).catch((error: unknown) => {
        this.owner.report(describeRun(run), error);
        return undefined;
      });
      if (successor) {
        await cancelRun(this.context, run.id, `Superseded by run ${successor.id}`);
        this.owner.wake();
      } else if (isFree(run)) this.#oversee(pipeline, run);
    }

    const here = [...this.#activities.values()].flatMap(({ run, working }) => (working ? run : []));
    const rested = runs.filter((run) => run.status === 'running' || isFree(run));
    for (const run of startable(this.pipelines, rested, {
      here,
      workers: config.pipelines.workers,
      now: Date.now(),
    })) {
      const pipeline = this.pipelines.get(run.pipeline);
      if (pipeline) this.#start(pipeline, run, true, (assignment) => begin(assignment, run));
    }
    await sweepInbox(this.context, view);
    return runs;
  }

  /** Resolves once all work here has ended. Abort the context's signal first. */
  async settle(): Promise<void> {
    await Promise.all([...this.#activities.values()].map(({ done }) => done));
  }

  /** Stops work on a run that was cancelled or taken over, and otherwise keeps its claim alive. */
  async #keep(view: View, claimed: Run): Promise<void> {
    const stored = await runOfTicket(view, ticketOf(claimed));
    if (!stored || (stored.claim && stored.claim.token !== claimed.claim?.token)) {
      this.#activities.get(claimed.id)?.stop.abort(new TransientError('The run was cancelled'));
    } else if (stored.claim && Date.parse(stored.claim.expires) < Date.now() + RENEW_WITHIN_MS) {
      await this.context.store.transact(`Renew ${describeRun(claimed)}`, async (transaction) => {
        const held = await stillHeld(transaction, claimed);
        if (held) await saveRun(transaction, { ...held, claim: newClaim(undefined, claimed.claim?.token) });
      });
    }
  }

  #oversee(pipeline: Pipeline, run: Run): void {
    const { claim } = run;
    if (isLive(claim) && !this.#dropped.has(claim.token)) return;
    if (isDelivered(this.context.config, ticketOf(run))) {
      this.#start(pipeline, run, true, (assignment) => conclude(assignment, run));
    } else if (claim || !this.#asked.has(run.id)) {
      this.#asked.set(run.id, Date.now());
      const vanished = {
        result: 'retry',
        summary: `Its process on ${claim?.holder.host ?? ''} is gone`,
      } as const;
      this.#start(pipeline, run, false, ({ context, pipelines }) =>
        claim ? finishRun(context, pipelines, run, vanished) : askRunner(context, pipelines, run),
      );
    }
  }

  #start(
    pipeline: Pipeline,
    run: Run,
    working: boolean,
    work: (assignment: Assignment) => Promise<void>,
  ): void {
    const stop = new AbortController();
    // Node.js 20 never frees a signal that `AbortSignal.any` ties to a lasting one.
    const forward = () => stop.abort(this.context.signal.reason);
    if (this.context.signal.aborted) return;
    this.context.signal.addEventListener('abort', forward);
    const activity: Activity = { run, working, stop, done: Promise.resolve() };
    const context = { ...this.context, signal: stop.signal };
    const onClaim = (claimed: Run) => void (activity.claimed = claimed);
    this.#activities.set(run.id, activity);
    activity.done = work({ context, pipelines: this.pipelines, pipeline, onClaim })
      .catch((error: unknown) => this.#giveUp(activity, error))
      .finally(() => {
        this.context.signal.removeEventListener('abort', forward);
        this.#activities.delete(run.id);
        this.owner.wake();
      });
  }

  /** A run that a stop interrupts goes back to the queue, and that costs it no attempt. */
  async #giveUp({ run, claimed, stop }: Activity, error: unknown): Promise<void> {
    const { config, store, signal } = this.context;
    if (!stop.signal.aborted) {
      this.owner.report(describeRun(run), error);
      this.#faulted.set(run.id, Date.now());
      if (claimed?.claim) this.#dropped.add(claimed.claim.token);
    }
    if (!signal.aborted || !claimed) return;
    await store
      .transact(`Put ${describeRun(run)} back`, async (transaction) => {
        const held = await stillHeld(transaction, claimed);
        if (!held) return;
        // A runner may hold this attempt's ticket by now.
        const attempt = held.attempt + Number(held.runner !== 'embedded');
        const again = { status: 'pending', attempt, due: undefined, tasks: undefined } as const;
        await saveRun(transaction, {
          ...held,
          ...(isDelivered(config, ticketOf(held)) ? {} : again),
          claim: undefined,
        });
      })
      .catch(() => undefined);
  }
}
