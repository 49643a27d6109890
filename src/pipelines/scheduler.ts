import type { Context } from '../context.js';
import { UsageError } from '../errors.js';
import { type Pipeline, isConditional } from './definition.js';
import { cancelRun } from './finish.js';
import { uploadTarget } from './hand-over.js';
import type { Hint } from './hints.js';
import { loadPipelines } from './load.js';
import { Loop } from './loop.js';
import { missingPart, requestsFor } from './plan.js';
import { queueRuns } from './queue.js';
import { type Run, activeRuns } from './runs.js';
import { startTimer } from './timers.js';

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

/** Runs the pipelines until it is stopped: on hints, on their timers, and after each other. */
export async function startScheduler(context: Context): Promise<Scheduler> {
  const pipelines = await loadPipelines(context.config);
  checkHandOver(context, pipelines);
  for (const run of await (await context.store.view()).list(activeRuns)) {
    const gone = missingPart(context.config, pipelines, run);
    if (gone) await cancelRun(context, run.id, `Its ${gone} is gone`);
  }
  const loop = new Loop(context, pipelines);
  const stops = pipelines.flatMap((pipeline) => {
    // Events were lost while no scheduler ran.
    if (pipeline.timer && isConditional(pipeline)) void loop.ring(pipeline);
    return pipeline.timer ? startTimer(pipeline.timer, () => loop.ring(pipeline)) : [];
  });
  return {
    async trigger(hints) {
      await queueRuns(context, requestsFor(pipelines, hints));
      if (hints.some(({ event }) => event === 'run-ended')) loop.engine.askRunnersAgain();
      if (hints.length > 0) loop.wake();
    },
    idle: () => loop.until((runs) => runs?.length === 0),
    async stop() {
      for (const stop of stops) stop();
      await loop.stop();
    },
  };
}

export interface Shift {
  /** The pipelines to look after. */
  pipelines: readonly Pipeline[];
  /** Those whose timers fire at the start. */
  ring?: readonly Pipeline[];
  /** Whether to stop with these runs not over. By default, it stops once nothing can be done here at once. */
  enough?: (runs: Run[]) => boolean;
}

/** Schedules for a while, with no timers: for a command, or a job of a workflow. */
export async function workShift(
  context: Context,
  { pipelines, ring = [], enough = () => true }: Shift,
): Promise<void> {
  const loop = new Loop(context, pipelines);
  try {
    for (const pipeline of ring) void loop.ring(pipeline);
    await loop.until((runs) => !runs || loop.fault !== undefined || enough(runs));
  } finally {
    await loop.stop();
  }
  context.signal.throwIfAborted();
  if (loop.fault) throw loop.fault.error;
}
