import type { Handler, MiddlewareHandler } from 'hono';
import { routePath } from 'hono/route';
import { Gauge, Histogram, Registry } from 'prom-client';
import type { Context } from '../context.js';
import { messageOf } from '../errors.js';
import { lastBuildStatusOf, readPackageStatuses } from '../jobs/packages/state/package-status.js';
import { replicatedProjects } from '../jobs/recombine/replication.js';
import { branchStatuses, recombinations } from '../jobs/recombine/state/records.js';
import { subscribersOf, waitingKeys } from '../messages/outbox.js';
import { activeRuns } from '../pipelines/state/runs.js';
import { lastLanding } from '../state/landings.js';
import type { View } from '../state/transaction.js';
import { stateProbe } from './health.js';

/** Times and logs each request by its route. Its path may hold a secret. */
export function observeRequests({ log }: Context, registry: Registry): MiddlewareHandler {
  const durations = new Histogram({
    name: 'ligase_http_request_duration_seconds',
    help: 'The time until an answer began.',
    labelNames: ['method', 'route', 'status'],
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10],
    registers: [registry],
  });
  return async (c, next) => {
    const end = durations.startTimer();
    await next();
    const labels = { method: c.req.method, route: routePath(c), status: c.res.status };
    log.debug(`${labels.method} ${labels.route}: ${labels.status} in ${Math.round(end(labels) * 1000)} ms`);
  };
}

function gauge<Label extends string>(registry: Registry, name: string, help: string, ...labelNames: Label[]) {
  return new Gauge({ name: `ligase_${name}`, help, labelNames, registers: [registry] });
}

async function measureState({ config, store }: Context, view: View, into: Registry): Promise<void> {
  const place = ['project', 'branch'] as const;
  const lag = gauge(into, 'branch_lag_commits', 'Upstream commits that a branch lacks.', ...place);
  const stopped = gauge(into, 'branch_stopped', 'Whether a branch is stopped.', ...place);
  const landed = gauge(into, 'branch_last_landing_timestamp_seconds', 'When it last moved.', ...place);
  const open = gauge(into, 'recombinations', 'Open recombinations.', ...place, 'verdict');
  for (const { name: project } of replicatedProjects(config, {})) {
    for (const { branch, ...branchStatus } of await view.list(branchStatuses, [project])) {
      lag.set({ project, branch }, branchStatus.lag);
      stopped.set({ project, branch }, branchStatus.stop ? 1 : 0);
      const landing = await lastLanding(view, project, branch);
      if (landing) landed.set({ project, branch }, Date.parse(landing.at) / 1000);
    }
    for (const { branch, verdict, landed: closing } of await view.list(recombinations, [project]))
      if (!closing) open.inc({ project, branch, verdict });
  }

  const packages = gauge(into, 'packages', 'Packages, by their last build.', 'status');
  for (const packageStatus of await readPackageStatuses(store, view))
    packages.inc({ status: lastBuildStatusOf(packageStatus) });
  const runs = gauge(into, 'pipeline_runs', 'Pending and running runs.', 'pipeline', 'status');
  for (const { pipeline, status } of await view.list(activeRuns)) runs.inc({ pipeline, status });
  const messages = gauge(into, 'messages_waiting', 'Messages yet to be delivered.', 'subscriber');
  for (const { name } of subscribersOf(config))
    messages.set({ subscriber: name }, (await waitingKeys(view, name)).length);
}

/** This process's own figures, and those of the state as it is now. */
export function metrics(context: Context, own: Registry): Handler {
  const probe = stateProbe(context);
  return async (c) => {
    const state = new Registry();
    const up = gauge(state, 'state_up', 'Whether the state could be read.');
    try {
      const view = await probe();
      if (view) await measureState(context, view, state);
      up.set(view ? 1 : 0);
    } catch (error) {
      context.log.warn(`Cannot measure the state: ${messageOf(error)}`);
    }
    return c.body(await Registry.merge([own, state]).metrics(), 200, { 'content-type': own.contentType });
  };
}
