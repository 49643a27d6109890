import { setMaxListeners } from 'node:events';
import type { Context } from '../../context.js';
import { TransientError } from '../../errors.js';
import type { Lease } from '../../work/lease.js';
import { nsvcOf } from './identity.js';
import { type ModuleStep, nextStep } from './state-machine.js';
import { applyEvent, getModuleBuild } from './state/builds.js';
import type { ModuleBuild } from './state/records.js';
import { type StepContext, reasonFor, runModuleStep } from './steps/run-step.js';

const CANCEL_POLL_MS = { local: 500, remote: 5000 };

/** Takes one step. If somebody else changes the build's state meanwhile, the step stops and records nothing more. */
async function runNextStep(
  outer: Context,
  lease: Lease,
  build: ModuleBuild,
  step: ModuleStep,
): Promise<void> {
  const { store, config } = outer;
  const overtaken = new AbortController();
  const context = { ...outer, signal: AbortSignal.any([lease.signal, overtaken.signal]) };
  setMaxListeners(0, context.signal);

  function notice(current: ModuleBuild): void {
    if (current.trace.length === build.trace.length) return;
    overtaken.abort(new TransientError(`Module build ${build.id} has been canceled`));
  }
  const record: StepContext['record'] = (what, work) =>
    store.transact(`Module build ${build.id}: ${what}`, async (transaction) => {
      await lease.confirm(transaction);
      const current = await getModuleBuild(transaction, build.id);
      notice(current);
      context.signal.throwIfAborted();
      const event = await work(transaction);
      if (event) await applyEvent(context, transaction, current, event);
    });
  const poll = async () => notice(await getModuleBuild(await store.reload(), build.id));
  const pause = CANCEL_POLL_MS[config.state.url === undefined ? 'local' : 'remote'];
  // One look at a time, or they would pile up on a state whose host hangs.
  let looking: Promise<unknown> | undefined;
  const watcher = setInterval(() => {
    looking ??= poll()
      .catch(() => undefined)
      .finally(() => (looking = undefined));
  }, pause);

  try {
    await runModuleStep({ context, build, record }, step).catch((error: unknown) => {
      const reason = reasonFor(context, error);
      return record('fail', () => ({ type: 'failed', reason }));
    });
  } catch (error) {
    if (!overtaken.signal.aborted) throw error;
  } finally {
    clearInterval(watcher);
  }
}

/** Moves a build on until it has no step left, from wherever an earlier process left it. */
export async function advanceBuild(context: Context, lease: Lease, id: number): Promise<ModuleBuild> {
  for (let shown; ;) {
    const build = await getModuleBuild(await context.store.view(), id);
    if (build.state !== shown)
      context.log.info(`Module build ${id}, ${nsvcOf(build)}: ${(shown = build.state)}`);
    const step = nextStep(build);
    if (!step) return build;
    await runNextStep(context, lease, build, step);
  }
}
