// Module builds and their components in MBS's shapes, for the API, the commands and messages.
import { join } from 'node:path';
import type { Config } from '../../../config/config.js';
import { PLATFORM, platformDigits } from '../identity.js';
import { buildrequiresJson } from '../modulemd/xmd.js';
import { stateReasonOf, timesOf } from '../state-machine.js';
import { type Component, MODULE_STATES, type ModuleBuild } from '../state/records.js';

/** Koji's build states; a component that waits has none. */
export const KOJI_BUILD_STATES = ['BUILDING', 'COMPLETE', 'DELETED', 'FAILED', 'CANCELED'];

const toSecond = (time: string | undefined) => time?.replace(/\.\d+Z$/, 'Z') ?? null;
const streamVersion = (stream: string) => Number(platformDigits(stream).padEnd(6, '0'));

export function shortJson({ id, state, name, stream, version, context, scratch }: ModuleBuild) {
  return {
    id,
    state: MODULE_STATES.indexOf(state),
    state_name: state,
    name,
    stream,
    version,
    context,
    scratch,
  };
}

/** What can be said of a build from its own record. */
export function summaryJson(config: Config, build: ModuleBuild) {
  const { submitted, modified, completed } = timesOf(build);
  return {
    ...shortJson(build),
    owner: build.owner,
    scmurl: build.scmurl ?? null,
    koji_tag: build.tag ?? null,
    rebuild_strategy: build.strategy,
    state_reason: stateReasonOf(build) ?? null,
    time_submitted: toSecond(submitted),
    time_modified: toSecond(modified),
    time_completed: toSecond(completed),
    buildrequires: buildrequiresJson(build),
    component_builds: build.components.map(({ id }) => id),
    srpms: [],
    ...(build.topdir !== undefined && { topdir: join(config.reposDir, build.topdir) }),
  };
}

function taskJson({ id, state, reason, nvr, reusedFrom }: Component) {
  return {
    task_id: state === 'waiting' ? null : (reusedFrom ?? id),
    state: state === 'waiting' ? null : KOJI_BUILD_STATES.indexOf(state.toUpperCase()),
    state_reason: reason ?? null,
    nvr: nvr ?? null,
  };
}

export function tasksJson({ components }: ModuleBuild) {
  const tasks = components.map((component) => [component.key, taskJson(component)] as const);
  return tasks.length > 0 ? { rpms: Object.fromEntries(tasks) } : {};
}

/** What `verbose` adds, apart from the modulemd. */
export function detailJson(build: ModuleBuild) {
  const platforms = build.buildrequires.filter(({ name }) => name === PLATFORM);
  return {
    arches: build.arches,
    base_module_buildrequires: platforms.map(({ id = null, name, stream, version, context }) => ({
      id,
      name,
      stream,
      version,
      context,
      state: MODULE_STATES.indexOf('ready'),
      state_name: 'ready',
      stream_version: streamVersion(stream),
    })),
    build_context: build.buildContext,
    runtime_context: build.runtimeContext,
    reused_module_id: build.donor ?? null,
    state_trace: build.trace.map(({ at, state, reason = null }) => ({
      time: toSecond(at),
      state: MODULE_STATES.indexOf(state),
      state_name: state,
      reason,
    })),
    stream_version: build.name === PLATFORM ? streamVersion(build.stream) : null,
    virtual_streams: [],
  };
}

export function componentJson(build: ModuleBuild, component: Component) {
  const { id, key, state, batch, source, buildonly, reusedFrom } = component;
  return {
    id,
    package: key,
    format: 'rpms',
    module_build: build.id,
    batch,
    buildonly,
    ...taskJson(component),
    state_name: state === 'waiting' ? null : state.toUpperCase(),
    scmurl: source ? `${source.repository}?#${source.commit}` : null,
    ref: source?.commit ?? null,
    reused_component_id: reusedFrom ?? null,
  };
}
