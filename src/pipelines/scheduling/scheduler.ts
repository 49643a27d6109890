import type { Context } from '../../context.js';
import { UsageError, messageOf } from '../../errors.js';
import { Executor } from '../../work/executor.js';
import { withPass } from '../../work/pass.js';
import { type Pipeline, isConditional } from '../definition.js';
import { loadPipelines } from '../load.js';
import { missingPart, requestsFor } from '../plan.js';
import { uploadTarget } from '../remote/hand-over.js';
import { queueRuns } from '../state/queue.js';
import { type Run, activeRuns } from '../state/runs.js';
import type { Hint } from '../triggers/hints.js';
import { startTimer } from '../triggers/timers.js';
import { PipelineWork } from '../work.js';
import { cancelRun } from './finish.js';

export interface Scheduler {
  /** Resolves once the runs that the hints call for are in the state. It takes one transaction. */
  trigger(hints: readonly Hint[]): Promise<void>;
  /** Resolves once no run is pending or running, here or elsewhere. */
  idle(): Promise<void>;
  /** Runs that are under way here go back to the queue. Those on other machines go on. */
  stop(): Promise<void>;
}

/** A bot keeps logs and repos, so results have to reach it. */
export function checkHandOver({ config }: Context, pipelines: readonly Pipeline[]): void {
  const remote = pipelines.find(({ runner }) => runner !== 'embedded');
  const { handOver } = config.pipelines;
  if (!remote) return;
  if (!handOver) {
    throw new UsageError(
      `The pipeline ${remote.name} runs on ${remote.runner}, which has no way to hand its results over`,
      { next: 'Set pipelines.hand-over.' },
    );
  }
  if (config.state.url === undefined) {
    throw new UsageError(
      `The pipeline ${remote.name} runs on ${remote.runner}, which cannot read a state that is only on this machine`,
      { next: 'Push <base-dir>/state.git to a repository, and name it in state.url.' },
    );
  }
  if (handOver.tokenEnv !== undefined) uploadTarget(config, handOver.tokenEnv);
}

/** An embedded state costs nothing to read, so a command that is typed beside `serve` is noticed at once. */
const LONGEST_POLL_MS = { embedded: 1000, remote: 60_000 };
const LONGEST_PAUSE_MS = 5 * 60_000;

function executorFor(context: Context, work: PipelineWork): Executor {
  const { pipelines, state } = context.config;
  return new Executor(context, work, {
    retry: { firstMs: pipelines.pollInterval, maxMs: Math.max(pipelines.pollInterval, LONGEST_PAUSE_MS) },
    pollMs: Math.min(
      pipelines.pollInterval,
      LONGEST_POLL_MS[state.url === undefined ? 'embedded' : 'remote'],
    ),
  });
}

/** Runs the pipelines until it is stopped: on hints, on their timers, on changes of the state, and after each other. */
export async function startScheduler(context: Context): Promise<Scheduler> {
  const { config, store, log } = context;
  const pipelines = await loadPipelines(config);
  checkHandOver(context, pipelines);
  const work = new PipelineWork(pipelines);
  work.watchChanges(await (await store.branch()).head());
  for (const run of await (await store.forPass().view()).list(activeRuns)) {
    const gone = missingPart(config, pipelines, run);
    if (gone) await cancelRun(context, run.id, `Its ${gone} is gone`);
  }
  const executor = executorFor(context, work);
  const stops = pipelines.flatMap((pipeline) => {
    if (!pipeline.timer) return [];
    // Events were lost while no scheduler ran.
    if (isConditional(pipeline)) work.fireTimer(pipeline);
    return startTimer(pipeline.timer, () => {
      work.fireTimer(pipeline);
      executor.wake();
    });
  });
  executor.wake();
  const flush = () =>
    store.flush().catch((error: unknown) => log.warn(`Cannot write the state: ${messageOf(error)}`));
  return {
    async trigger(hints) {
      await queueRuns(context, requestsFor(pipelines, hints));
      if (hints.some(({ event }) => event === 'run-ended')) work.pollRunnersAgain();
      if (hints.length > 0) executor.wake();
    },
    async idle() {
      await store.forPass().reload();
      executor.wake();
      await executor.idle(() => work.runs?.length === 0);
      await flush();
    },
    async stop() {
      for (const stop of stops) stop();
      await executor.stop();
      await flush();
    },
  };
}

export interface PipelinePass {
  /** The pipelines to look after. */
  pipelines: readonly Pipeline[];
  /** Those whose timers fire at the start. */
  fireTimers?: readonly Pipeline[];
  /** Whether to stop with these runs not over. By default, it stops once nothing can be done here at once. */
  enough?: (runs: Run[]) => boolean;
}

/** Schedules for a while, with no timers: for a command, or a job of a workflow. The first error ends it. */
export function runPipelines(
  outer: Context,
  { pipelines, fireTimers = [], enough = () => true }: PipelinePass,
) {
  return withPass(outer, async (context) => {
    const work = new PipelineWork(pipelines);
    const executor = executorFor(context, work);
    for (const pipeline of fireTimers) work.fireTimer(pipeline);
    executor.wake();
    await executor.idle(() => !work.runs || executor.firstError !== undefined || enough(work.runs));
    await executor.stop();
    context.signal.throwIfAborted();
    const failure = executor.searchError ?? executor.firstError;
    if (failure) throw failure.error;
  });
}
