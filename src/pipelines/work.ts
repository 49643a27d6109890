// Runs, timers and changes of the state, as work for the executor. Any number of schedulers may share one state.
import type { Context } from '../context.js';
import type { View } from '../state/transaction.js';
import { type WorkItem, type WorkSource, failedItem, versionOf } from '../work/item.js';
import { problemOf } from '../work/job.js';
import { findHolder, isLive } from '../work/lease.js';
import type { Pipeline } from './definition.js';
import { poolsOf, unblocked } from './plan.js';
import { findStaleInboxes, isDelivered, sweepInbox } from './remote/inbox.js';
import { findSuccessor, pollRemoteRun } from './remote/poll.js';
import { begin, conclude } from './scheduling/attempt.js';
import { cancelRun, finishRun } from './scheduling/finish.js';
import { queueRuns } from './state/queue.js';
import { type Run, activeRuns, describeRun, runLeaseName, ticketOf } from './state/runs.js';
import { readChanges, requestsForChanges } from './triggers/changes.js';
import { requestsOnTimer } from './triggers/due.js';

const done = (work: Promise<unknown>) => work.then(() => undefined);

export class PipelineWork implements WorkSource {
  /** The runs that were not over at the last search. */
  runs: Run[] | undefined;
  readonly #pipelines: ReadonlyMap<string, Pipeline>;
  /** By pipeline, the number of its timer's last firing, until that has been dealt with. */
  readonly #fired = new Map<Pipeline, number>();
  #firings = 0;
  #pollRounds = 0;
  /** The commit up to which the state's changes have been dealt with, if they are watched. */
  #watched: { commit: string | undefined } | undefined;

  /** It looks after the runs of `pipelines` alone. */
  constructor(pipelines: readonly Pipeline[]) {
    this.#pipelines = new Map(pipelines.map((pipeline) => [pipeline.name, pipeline]));
  }

  fireTimer(pipeline: Pipeline): void {
    this.#fired.set(pipeline, ++this.#firings);
  }

  /** Has the next search poll every runner, however lately it was polled. */
  pollRunnersAgain(): void {
    this.#pollRounds++;
  }

  watchChanges(commit: string | undefined): void {
    this.#watched = { commit };
  }

  async find(context: Context): Promise<WorkItem[]> {
    this.runs = undefined;
    const view = await context.store.view();
    const runs = await view.list(activeRuns);
    const items = [...this.#timerItems(context), ...(await this.#changeItems(context))];
    for (const run of runs) {
      const pipeline = this.#pipelines.get(run.pipeline);
      if (pipeline && run.status === 'running')
        items.push(...(await this.#runningItems(context, view, runs, pipeline, run)));
    }
    for (const run of unblocked(this.#pipelines, runs, Date.now())) {
      const pipeline = this.#pipelines.get(run.pipeline);
      if (pipeline) items.push(this.#attemptItem(context, pipeline, run, 'start', begin));
    }
    const stale = await findStaleInboxes(context.config, view);
    if (stale.length > 0)
      items.push({
        key: 'inbox',
        version: versionOf(stale),
        lease: 'none',
        run: (own) => done(sweepInbox(own)),
      });
    this.runs = runs;
    return items;
  }

  /** The timers search in one context, so that they can share their look at the remotes. */
  #timerItems(context: Context): WorkItem[] {
    return [...this.#fired].map(([pipeline, firing]) => ({
      key: `timer of ${pipeline.name}`,
      version: String(firing),
      lease: 'none',
      run: async () => {
        await queueRuns(context, await requestsOnTimer(context, pipeline));
        if (this.#fired.get(pipeline) === firing) this.#fired.delete(pipeline);
        return undefined;
      },
    }));
  }

  async #changeItems(context: Context): Promise<WorkItem[]> {
    const watched = this.#watched;
    if (!watched) return [];
    const branch = await context.store.branch();
    const head = branch.lastKnownHead() ?? (await branch.head());
    if (head === undefined || head === watched.commit) return [];
    const run = async () => {
      const changes = await readChanges(context, watched.commit, head);
      await queueRuns(context, await requestsForChanges(context, [...this.#pipelines.values()], changes));
      watched.commit = head;
      return undefined;
    };
    return [{ key: 'changes of the state', version: head, lease: 'none', run }];
  }

  #attemptItem(context: Context, pipeline: Pipeline, run: Run, stage: string, work: typeof begin): WorkItem {
    return {
      key: runLeaseName(run),
      version: `${stage} ${ticketOf(run)} ${run.requests}`,
      subject: describeRun(run),
      pools: poolsOf(pipeline, context.config.pipelines.workers),
      notBefore: run.status === 'pending' && run.notBefore ? Date.parse(run.notBefore) : undefined,
      lease: 'deferred',
      run: (own, lease) => done(work({ context: own, pipelines: this.#pipelines, pipeline, lease }, run)),
    };
  }

  async #runningItems(
    context: Context,
    view: View,
    runs: readonly Run[],
    pipeline: Pipeline,
    run: Run,
  ): Promise<WorkItem[]> {
    const subject = describeRun(run);
    const items: WorkItem[] = [];
    const cancelling = { key: `cancel run ${run.id}`, subject };
    try {
      const successor = await findSuccessor(view, runs, pipeline, run);
      if (successor) {
        const cancel = (own: Context) => done(cancelRun(own, run.id, `Superseded by run ${successor.id}`));
        return [{ ...cancelling, version: '', lease: 'none', run: cancel }];
      }
    } catch (error) {
      // One project's damaged record must not keep the runs of the others from starting.
      items.push(failedItem(cancelling, problemOf(subject, error)));
    }
    const needsScheduler = run.runner === 'embedded' || run.dispatching === true || run.claim !== undefined;
    if (isLive(run.claim) || (await findHolder(view, runLeaseName(run)))) return items;

    if (isDelivered(context.config, ticketOf(run)))
      return [...items, this.#attemptItem(context, pipeline, run, 'conclude', conclude)];
    if (needsScheduler) {
      const result = { result: 'retry', summary: 'Its process is gone' } as const;
      const recover = this.#attemptItem(context, pipeline, run, 'recover', (attempt) =>
        finishRun(attempt, run, result),
      );
      return [...items, { ...recover, pools: [] }];
    }
    const period = Math.floor(Date.now() / context.config.pipelines.pollInterval);
    const poll = (own: Context) =>
      done(pollRemoteRun({ context: own, pipelines: this.#pipelines, pipeline }, run));
    const version = `${ticketOf(run)} ${period} ${this.#pollRounds}`;
    return [...items, { key: `poll run ${run.id}`, version, subject, lease: 'none', run: poll }];
  }
}
