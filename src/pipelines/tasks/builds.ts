import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../../context.js';
import { UsageError, messageOf } from '../../errors.js';
import { problemOfBuild } from '../../jobs/packages/explain.js';
import type { PackageDefinition } from '../../jobs/packages/lists/definition.js';
import { listPackages } from '../../jobs/packages/lists/list.js';
import { type Queues, orderQueues } from '../../jobs/packages/ordering.js';
import { taskOf } from '../../jobs/packages/plan.js';
import { publishResult } from '../../jobs/packages/publish/publish.js';
import { startPublishing } from '../../jobs/packages/publish/start.js';
import { type DueBuild, requestSchema } from '../../jobs/packages/request.js';
import { type PackageBuild, nvrOfBuild } from '../../jobs/packages/state/builds.js';
import { buildDue } from '../../jobs/packages/steps/build.js';
import { withTagRepo } from '../../jobs/packages/steps/buildroot.js';
import { finishBuilds, packageWork } from '../../jobs/packages/work.js';
import { type Problem, problemOf } from '../../work/job.js';
import { runUntilIdle } from '../../work/pass.js';
import { type PipelineTask, readOwnScopes } from '../state/runs.js';
import { type TaskKind, noResult } from './kinds.js';

const MAX_TASKS = 200;

const requestOf = (task: PipelineTask) => requestSchema.parse(task.input);

function definitionOf(packages: readonly PackageDefinition[], request: DueBuild): PackageDefinition {
  const definition = packages.find(({ name }) => name === request.package);
  if (!definition)
    throw new UsageError(`The package ${request.package} is not in this machine's configuration`);
  return definition;
}

async function readBuildProblems({ config }: Context, builds: readonly PackageBuild[]): Promise<Problem[]> {
  return Promise.all(
    builds.flatMap((build) => (build.status === 'SUCCESS' ? [] : problemOfBuild(config, build))),
  );
}

export const buildTasks: TaskKind = {
  async workHere(context, selection) {
    const only = await readOwnScopes(await context.store.view());
    return runUntilIdle(context, packageWork({ ...selection, order: true, awaited: only }), { only });
  },

  async pick(context, tasks) {
    const { packages } = await listPackages(context);
    const requests = tasks.map(requestOf);
    const queues: Queues = new Map(requests.map((request) => [request.package, [request]]));
    const order = queues.size > 1 ? await orderQueues(context, packages, queues, false) : undefined;
    const picked: (PipelineTask | undefined)[] = [];
    let room = MAX_TASKS;
    for (const request of requests) {
      const waits =
        order?.needs.get(request.package)?.some((other) => queues.has(other)) === true || room-- <= 0;
      // Only this machine can make a build tag's repo, so the task names it.
      const named = () =>
        withTagRepo(context, definitionOf(packages, request), { waitRepo: true }, (_held, tagRepo) =>
          Promise.resolve(tagRepo),
        ).catch((error: unknown) => {
          // One tag's error must not hold up the others' builds. This one falls back on the tag's latest repo.
          context.log.warn(`${request.package}: ${messageOf(error)}`);
          return undefined;
        });
      picked.push(waits ? undefined : taskOf({ ...request, tagRepo: await named() }));
    }
    return picked;
  },

  async perform(context, task, folder) {
    const request = requestOf(task);
    const { packages } = await listPackages(context);
    const { status, reason, excerpt } = await buildDue(
      context,
      definitionOf(packages, request),
      request,
      folder,
    );
    return status === 'succeeded' ? [] : [{ subject: task.label, message: reason, detail: excerpt }];
  },

  async accept(context, results) {
    const list = await listPackages(context);
    await startPublishing(context, list);
    const problems: Problem[] = [];
    for (const { task, folder } of results) {
      if (!existsSync(join(folder, 'result.json'))) {
        problems.push(noResult(task));
        continue;
      }
      try {
        const request = requestOf(task);
        const build = await publishResult(context, definitionOf(list.packages, request), request, folder);
        if (!build) continue;
        context.log.info(`${task.label}: ${build.status}, ${nvrOfBuild(build) ?? build.notes}`);
        problems.push(...(await readBuildProblems(context, [build])));
      } catch (error) {
        problems.push(problemOf(task.label, error));
      }
    }
    return [...problems, ...(await finishBuilds(context))];
  },
};
