// The work of the modules job, for the executor.
import type { ModuleRepository } from '../../config/sections/modules.js';
import type { Context } from '../../context.js';
import { mapLimited } from '../../host/concurrency.js';
import type { View } from '../../state/transaction.js';
import { type Outcome, type WorkItem, type WorkSource, failedItem, versionOf } from '../../work/item.js';
import { type Problem, type Selection, problemOf } from '../../work/job.js';
import type { Lease } from '../../work/lease.js';
import { runUntilIdle } from '../../work/pass.js';
import { keyOf, repositoryLabel } from './source/repositories.js';
import { nextStep, progressOf } from './state-machine.js';
import { getModuleBuild, getModuleBuilds, queuedIds } from './state/builds.js';
import { type ModuleBuild, moduleSubmissions } from './state/records.js';
import { problemsOfBranches, problemsOfBuilds } from './status.js';

const AT_ONCE = 8;
const BUILD_POOLS = [{ name: 'module builds', size: AT_ONCE }];
const REPOSITORY_POOLS = [{ name: 'module repositories', size: AT_ONCE }];
const BUILD_SCOPE = 'module-build-';

/** A build's key, scope and lease. */
export const buildScope = (id: number): string => `${BUILD_SCOPE}${id}`;
const repositoryScope = (repository: ModuleRepository): string => `repository ${repositoryLabel(repository)}`;
const repositoryKey = (repository: ModuleRepository): string => `module-repository-${keyOf(repository)}`;

export interface ModuleWorkOptions {
  /** The scopes that the executor is limited to. Others are neither searched nor reported on. */
  only?: ReadonlySet<string> | undefined;
  /** How long to wait for a build that another process is at. */
  waitMs?: number | undefined;
}

class ModuleWork implements WorkSource {
  readonly #selection: Selection;
  readonly #options: ModuleWorkOptions;
  /** The builds that failed here, other than scratch builds. */
  readonly #failed = new Set<number>();

  constructor(selection: Selection, options: ModuleWorkOptions) {
    this.#selection = selection;
    this.#options = options;
  }

  async find(context: Context, scope?: string): Promise<WorkItem[]> {
    const all = this.#selection.noFetch ? [] : this.#repositories(context);
    const view = await context.store.view();
    if (scope?.startsWith(BUILD_SCOPE)) {
      const build = await getModuleBuild(view, Number(scope.slice(BUILD_SCOPE.length)));
      if (nextStep(build)) return [this.#buildItem(build, [])];
      return (await findInRepositories(context, await waitingFor(view, all, build))).items;
    }
    const searched = all.filter((one) => scope === undefined || scope === repositoryScope(one));
    const { items, cancelers } = await findInRepositories(context, searched);
    for (const build of await getModuleBuilds(view, await queuedIds(view)))
      items.push(this.#buildItem(build, cancelers.get(build.id) ?? []));
    return items;
  }

  async finish(context: Context, problems: Problem[]): Promise<Problem[]> {
    const { config, store } = context;
    const view = await store.view();
    const failed = await getModuleBuilds(
      view,
      [...this.#failed].sort((a, b) => a - b),
    );
    const all = [
      ...problems,
      ...(await problemsOfBuilds(config, failed)),
      ...(await problemsOfBranches(config, view, this.#repositories(context))),
    ];
    return [...new Map(all.map((problem) => [problem.subject, problem])).values()];
  }

  #repositories({ config }: Context): ModuleRepository[] {
    return config.modules.repositories.filter((one) => this.#options.only?.has(repositoryScope(one)) ?? true);
  }

  #buildItem(build: ModuleBuild, needs: string[]): WorkItem {
    const { id } = build;
    return {
      key: buildScope(id),
      scope: buildScope(id),
      subject: `module build ${id}`,
      version: versionOf(progressOf(build)),
      needs,
      pools: BUILD_POOLS,
      waitMs: this.#options.waitMs,
      run: async (context: Context, lease: Lease) => {
        const { advanceBuild } = await import('./worker.js');
        const { state, scratch } = await advanceBuild(context, lease, id);
        if (state === 'failed' && !scratch) this.#failed.add(id);
        return undefined;
      },
    };
  }
}

/** The repositories for which the end of a build may mean a vote, or another try at a refused module. */
async function waitingFor(view: View, repositories: readonly ModuleRepository[], build: ModuleBuild) {
  const waiting = [];
  for (const repository of repositories) {
    const submissions = await view.list(moduleSubmissions, [keyOf(repository)]);
    const waits = submissions.some(({ builds, refusal }) =>
      build.scratch ? builds.includes(build.id) : refusal !== undefined,
    );
    if (waits) waiting.push(repository);
  }
  return waiting;
}

async function runRepository(context: Context, repository: ModuleRepository): Promise<Outcome | undefined> {
  try {
    await (await import('./watch.js')).syncModuleRepository(context, repository);
    return undefined;
  } catch (error) {
    context.signal.throwIfAborted();
    // Thrown on, one proposal's error would also hold back the votes that later builds owe to others.
    return { problems: [problemOf(repositoryLabel(repository), error)] };
  }
}

/** `cancelers` has, for each scratch build of an outdated revision, the key of the item that will stop it. */
async function findInRepositories(context: Context, repositories: readonly ModuleRepository[]) {
  const cancelers = new Map<number, string[]>();
  const found = await mapLimited(repositories, AT_ONCE, async (repository): Promise<WorkItem[]> => {
    const key = repositoryKey(repository);
    const shared = { key, scope: repositoryScope(repository), subject: repositoryLabel(repository) };
    try {
      const { due, outdated, inputs } = await (
        await import('./watch.js')
      ).findDueModuleWork(context, repository);
      if (due.length + outdated.length === 0) return [];
      for (const { subject, builds } of outdated)
        if (subject.startsWith('proposal/')) for (const id of builds) cancelers.set(id, [key]);
      // It takes no lease: a refused module stays due, and an idle pass writes nothing.
      const run = (inner: Context) => runRepository(inner, repository);
      return [{ ...shared, version: versionOf(inputs), pools: REPOSITORY_POOLS, lease: 'none', run }];
    } catch (error) {
      context.signal.throwIfAborted();
      return [failedItem(shared, problemOf(shared.subject, error))];
    }
  });
  return { items: found.flat(), cancelers };
}

/** Submits what the configured repositories lack, moves every unfinished build on, and votes on proposals. */
export function moduleWork(selection: Selection, options: ModuleWorkOptions = {}): WorkSource {
  return selection.projects ? { find: () => Promise.resolve([]) } : new ModuleWork(selection, options);
}

/** What `module run` does. */
export function runModules(
  context: Context,
  selection: Selection,
  options: ModuleWorkOptions = {},
): Promise<Problem[]> {
  return runUntilIdle(context, moduleWork(selection, options), { only: options.only });
}
