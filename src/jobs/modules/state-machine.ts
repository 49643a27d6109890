// The life of a module build, with no I/O: what to do next, and what each outcome makes of the build.
import { ModuleRequestError } from './errors.js';
import type { Component, ModuleBuild, ModuleState } from './state/records.js';

export type ModuleStep =
  | { kind: 'pin' | 'prepare' | 'release' }
  | { kind: 'publish'; tag: string }
  | { kind: 'batch'; tag: string; batch: number; components: Component[] }
  | { kind: 'fail'; reason: string };

export type BuildEvent =
  | { type: 'pinned'; components: Component[]; donor: number | undefined }
  | { type: 'prepared'; tag: string }
  | { type: 'started'; key: string }
  | { type: 'built'; key: string; nvr: string }
  | { type: 'broke'; key: string; reason: string }
  | { type: 'published'; topdir: string }
  | { type: 'released' }
  | { type: 'failed'; reason: string }
  | { type: 'resubmitted'; by: string };

const ACCEPTED_IN: Record<BuildEvent['type'], ModuleState[]> = {
  pinned: ['init'],
  prepared: ['wait'],
  started: ['build'],
  built: ['build'],
  broke: ['build'],
  published: ['build'],
  released: ['done'],
  failed: ['init', 'wait', 'build'],
  resubmitted: ['failed'],
};

function stepOfBuilding({ components, tag = '' }: ModuleBuild): ModuleStep {
  const unfinished = components.filter(({ state }) => state !== 'complete');
  if (unfinished.length === 0) return { kind: 'publish', tag };
  const batch = Math.min(...unfinished.map((component) => component.batch));
  const current = unfinished.filter((component) => component.batch === batch);
  // One that is still "building" was cut short. The rest of a batch is built even if one of it fails.
  const due = current.filter(({ state }) => state !== 'failed');
  if (due.length > 0) return { kind: 'batch', tag, batch, components: due };
  return {
    kind: 'fail',
    reason: `Component(s) ${current.map(({ key }) => key).join(', ')} failed to build.`,
  };
}

export function nextStep(build: ModuleBuild): ModuleStep | undefined {
  switch (build.state) {
    case 'init':
      return { kind: 'pin' };
    case 'wait':
      return { kind: 'prepare' };
    case 'build':
      return stepOfBuilding(build);
    case 'done':
      // A scratch build stays done, so that nothing buildrequires or reuses it.
      return build.scratch ? undefined : { kind: 'release' };
    default:
      return undefined;
  }
}

export function nextBuildState(build: ModuleBuild, event: BuildEvent, at: string): ModuleBuild {
  const accepted = ACCEPTED_IN[event.type];
  if (!accepted.includes(build.state)) {
    const needed = accepted.join(', ');
    throw new ModuleRequestError(
      'invalid',
      `Module build ${build.id} is in the state ${build.state}, not one of: ${needed}`,
    );
  }
  const enter = (state: ModuleState, changes: Partial<ModuleBuild> = {}, reason?: string): ModuleBuild => ({
    ...build,
    ...changes,
    state,
    trace: [...build.trace, { at, state, reason }],
  });
  const where = (test: (component: Component) => boolean, changes: Partial<Component>) => ({
    components: build.components.map((component) =>
      test(component) ? { ...component, ...changes } : component,
    ),
  });

  switch (event.type) {
    case 'pinned':
      return enter('wait', { components: event.components, donor: event.donor });
    case 'prepared':
      return enter('build', { tag: event.tag });
    case 'started':
      return { ...build, ...where(({ key }) => key === event.key, { state: 'building' }) };
    case 'built':
      return { ...build, ...where(({ key }) => key === event.key, { state: 'complete', nvr: event.nvr }) };
    case 'broke':
      return {
        ...build,
        ...where(({ key }) => key === event.key, { state: 'failed', reason: event.reason }),
      };
    case 'published':
      return enter('done', { topdir: event.topdir });
    case 'released':
      return enter('ready');
    case 'failed': {
      const stopped = where(({ state }) => state === 'building', { state: 'canceled', reason: event.reason });
      return enter('failed', stopped, event.reason);
    }
    case 'resubmitted': {
      const wasPinned = build.trace.some(({ state }) => state === 'wait');
      const retried = where(({ state }) => state === 'failed' || state === 'canceled', {
        state: 'waiting',
        reason: undefined,
      });
      return enter(
        wasPinned ? 'wait' : 'init',
        { ...retried, owner: event.by },
        `Resubmitted by ${event.by}`,
      );
    }
  }
}

/** Changes with every step that a build completes, and when it is resubmitted. */
export function progressOf({ trace, components }: ModuleBuild): number[] {
  const ended = components.filter(({ state }) => state !== 'waiting' && state !== 'building');
  return [trace.length, ended.length];
}

/** When it was submitted, last changed its state, and ended. */
export function timesOf({ trace, state }: ModuleBuild) {
  const hasEnded = state === 'done' || state === 'ready' || state === 'failed';
  const end = trace.findLast((entry) => entry.state !== 'ready') ?? trace.at(-1);
  return { submitted: trace[0]?.at, modified: trace.at(-1)?.at, completed: hasEnded ? end?.at : undefined };
}

export const stateReasonOf = ({ trace }: ModuleBuild): string | undefined => trace.at(-1)?.reason;
