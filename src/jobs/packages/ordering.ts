import { BuildFailure } from '../../builders/builder.js';
import type { Relations } from '../../builders/query.js';
import type { Context } from '../../context.js';
import { tryGit } from '../../git/command.js';
import { mapLimited } from '../../host/concurrency.js';
import type { PackageDefinition } from './lists/definition.js';
import { orderByBuildRequires } from './lists/order.js';
import type { DueBuild } from './request.js';
import { withDistgit } from './source/clones.js';
import { queryDistgit } from './source/prepare.js';
import { BOOTSTRAP_MACROS } from './steps/build.js';

/** By package, the builds that are due, in order. A package with none has no entry. */
export type Queues = Map<string, DueBuild[]>;

export interface Ordering {
  /** By package, the packages that have to be built before it. It has no cycle. */
  needs: ReadonlyMap<string, readonly string[]>;
  /** The packages whose specs can do without some of their BuildRequires, to break a cycle. */
  bootstrapped: ReadonlySet<string>;
}

function readSpec(context: Context, definition: PackageDefinition, commit: string, bootstrap: boolean) {
  return withDistgit(context, definition, async (repository) => {
    const specs = `:(glob)${definition.distgit.path && `${definition.distgit.path}/`}*.spec`;
    const search = ['grep', '--quiet', '--fixed-strings', 'repo_bootstrap', commit, '--', specs];
    const bootstrapped = bootstrap && (await tryGit(search, { gitDir: repository.path })).status === 0;
    const macros = bootstrapped ? BOOTSTRAP_MACROS : undefined;
    const relations: Relations = await queryDistgit(
      context,
      definition,
      { repository, commit },
      { macros },
    ).catch((error: unknown) => {
      // Its build will say what is wrong with it.
      context.signal.throwIfAborted();
      if (error instanceof BuildFailure)
        context.log.warn(`Cannot order ${definition.name}: ${error.message}`);
      return { provides: [definition.name], requires: [], buildRequires: [] };
    });
    return { name: definition.name, relations, bootstrapped };
  });
}

/** Reads the specs of the queued packages to learn which have to wait for which, and reports cycles. */
export async function orderQueues(
  context: Context,
  packages: readonly PackageDefinition[],
  queues: Queues,
  bootstrap: boolean,
): Promise<Ordering> {
  const queued = packages.flatMap((definition) => {
    const commit = queues.get(definition.name)?.at(-1)?.distgit.commit;
    return commit === undefined ? [] : { definition, commit };
  });
  const specs = await context.log.task('Ordering packages by their BuildRequires', () =>
    mapLimited(queued, context.config.build.workers, ({ definition, commit }) =>
      readSpec(context, definition, commit, bootstrap),
    ),
  );
  const { after, cycles } = orderByBuildRequires(
    new Map(specs.map(({ name, relations }) => [name, relations])),
  );
  for (const ring of cycles) {
    context.log.warn(
      `BuildRequires form a cycle: ${[...ring, ring[0]].join(' -> ')}. It is cut before ${ring[0] ?? ''}.`,
    );
  }
  return {
    needs: after,
    bootstrapped: new Set(specs.filter((spec) => spec.bootstrapped).map(({ name }) => name)),
  };
}
