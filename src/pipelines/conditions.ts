// What a pipeline's `if` can name. Each only reads.
import { findDueComments } from '../comments/poll.js';
import type { Context } from '../context.js';
import { type Repository, withClone } from '../git/repository.js';
import { moduleWork } from '../modules/work.js';
import { cleanup, staleTestFolders } from '../recombine/cleanup.js';
import { planBranch } from '../recombine/plan.js';
import { type Scope, policyOf } from '../recombine/policy.js';
import { scopes } from '../recombine/polls.js';
import { replicatedProjects } from '../recombine/replication.js';
import { repoCollectionWork, repoWork } from '../repos/work.js';
import type { WorkSource } from '../work/item.js';
import type { ConditionName } from './definition.js';
import type { Finder, Finding } from './due.js';
import { observeProjects } from './observations.js';

function stepsDue(scope: Scope): Finder {
  return async (context, selection) => {
    const { observed, problems } = await observeProjects(context, selection);
    const found: Finding[] = [];
    for (const { replication, branches, hasFault } of observed) {
      const project = replication.project.name;
      for (const { branch, seen } of branches) {
        const steps = seen ? planBranch(seen, policyOf(replication, scope)) : ['fault'];
        if (steps.length > 0) found.push({ project, branch, what: steps });
      }
      // Only a pass takes a fault that has gone off the record.
      if (hasFault) found.push({ project, what: 'noted fault' });
    }
    return { found, problems };
  };
}

/** Above these, `git gc --auto` packs a repository. */
const PACKING = { count: 6700, packs: 50 };

async function needsPacking(clone: Repository): Promise<boolean> {
  const counts = new Map(
    (await clone.lines(['count-objects', '-v'])).map((line) => line.split(': ') as [string, string]),
  );
  return Object.entries(PACKING).some(([name, most]) => Number(counts.get(name)) > most);
}

const leftovers: Finder = async (context, selection) => {
  const { config, store } = context;
  const { deleted, problems } = await cleanup(context, { ...selection, dryRun: true });
  const found: Finding[] = deleted.map((deletion) => ({ project: deletion.project, what: deletion }));
  const view = await store.view();
  for (const { name: project } of replicatedProjects(config, selection)) {
    for (const folder of await staleTestFolders(context, view, project))
      found.push({ project, what: folder });
    if (await withClone(config.baseDir, project, needsPacking)) found.push({ project, what: 'packing' });
  }
  return { found, problems };
};

async function findItems(context: Context, source: WorkSource): ReturnType<Finder> {
  const items = await source.find(context);
  return {
    found: items.flatMap((item) => ('problem' in item ? [] : { what: [item.key, item.version] })),
    problems: items.flatMap((item) => ('problem' in item ? item.problem : [])),
  };
}

const modulesDue: Finder = (context) => findItems(context, moduleWork({}));
const reposDue: Finder = (context) => findItems(context, repoWork());
const reposExpired: Finder = (context) => findItems(context, repoCollectionWork());

export const conditions: Record<ConditionName, Finder> = {
  'original-ahead': stepsDue(scopes.original),
  'patches-changed': stepsDue(scopes.replica),
  'verdicts-changed': stepsDue(scopes.merge),
  leftovers,
  'comments-unread': findDueComments,
  'modules-due': modulesDue,
  'repos-due': reposDue,
  'repos-expired': reposExpired,
};
