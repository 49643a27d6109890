import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { projectIndex } from '../../config/project-index.js';
import type { Context } from '../../context.js';
import { UsageError, messageOf } from '../../errors.js';
import { shortId } from '../../git/repository.js';
import { type Problem, problemOf } from '../../job.js';
import { buildDue } from '../../packages/build.js';
import { withTagRepo } from '../../packages/buildroot.js';
import { findDue } from '../../packages/due.js';
import { problemOfBuild } from '../../packages/explain.js';
import { followUp, hasUnfinishedPublishing } from '../../packages/follow-up.js';
import type { PackageDefinition } from '../../packages/lists/definition.js';
import { listPackages } from '../../packages/lists/list.js';
import { notices } from '../../packages/notices/outbox.js';
import { orderQueues } from '../../packages/ordering.js';
import { startPublishing } from '../../packages/publish/start.js';
import { publishResult } from '../../packages/publish/publish.js';
import { type DueBuild, requestSchema } from '../../packages/request.js';
import type { Queues } from '../../packages/schedule.js';
import { selectPackages } from '../../packages/select.js';
import { type Build, nvrOfBuild } from '../../packages/state/builds.js';
import { buildPackages } from '../../packages/work.js';
import type { Finding } from '../due.js';
import type { Task } from '../runs.js';
import { type TaskKind, noResult } from './kinds.js';

const MAX_TASKS = 200;

const requestOf = (task: Task) => requestSchema.parse(task.input);

const taskOf = (request: DueBuild): Task => ({
  label: `${request.package} ${shortId(request.source.commit)}`,
  input: request,
});

function definitionOf(packages: readonly PackageDefinition[], request: DueBuild): PackageDefinition {
  const definition = packages.find(({ name }) => name === request.package);
  if (!definition)
    throw new UsageError(`The package ${request.package} is not in this machine's configuration`);
  return definition;
}

async function problemsOf({ config }: Context, builds: readonly Build[]): Promise<Problem[]> {
  return Promise.all(
    builds.flatMap((build) => (build.status === 'SUCCESS' ? [] : problemOfBuild(config, build))),
  );
}

export const buildTasks: TaskKind = {
  async find(context, selection) {
    const list = await listPackages(context, selection);
    const packages = selectPackages(context.config, list, selection);
    const { due, problems } = await findDue(context, packages);
    const view = await context.store.view();
    const isProject = (name: string) => projectIndex(context.config).byName.has(name);
    const owed = new Set(await view.children(notices));
    const found: Finding[] = [];
    for (const { name, project: owner } of packages) {
      const project = isProject(owner) ? owner : undefined;
      // A package's builds are recorded in order, so only its first can start.
      const first = due.find((request) => request.package === name);
      if (first) found.push({ project, what: first, task: taskOf(first) });
      if (owed.has(name)) found.push({ project, what: await view.fingerprint(notices, [name]) });
    }
    // A run that was killed while it published may have left the links or the mirror behind the state.
    if (await hasUnfinishedPublishing(context)) found.push({ what: 'publishing' });
    return { found, problems: [...list.problems, ...problems] };
  },

  async workHere(context, selection) {
    const { builds, problems } = await buildPackages(context, { ...selection, order: true });
    return [...problems, ...(await problemsOf(context, builds))];
  },

  async pick(context, tasks) {
    const { packages } = await listPackages(context);
    const requests = tasks.map(requestOf);
    const queues: Queues = new Map(requests.map((request) => [request.package, [request]]));
    const order = queues.size > 1 ? await orderQueues(context, packages, queues, false) : undefined;
    const picked: (Task | undefined)[] = [];
    let room = MAX_TASKS;
    for (const request of requests) {
      const waits =
        order?.needs.get(request.package)?.some((other) => queues.has(other)) === true || room-- <= 0;
      // Only this machine can make a build tag's repo, so the task names it.
      const named = () =>
        withTagRepo(context, definitionOf(packages, request), { waitRepo: true }, (_held, tagRepo) =>
          Promise.resolve(tagRepo),
        ).catch((error: unknown) => {
          // One tag's fault must not hold up the others' builds. This one falls back on the tag's latest repo.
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
    const problems = [...list.problems];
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
        problems.push(...(await problemsOf(context, [build])));
      } catch (error) {
        problems.push(problemOf(task.label, error));
      }
    }
    return [...problems, ...(await followUp(context, list.packages))];
  },
};
