// What a pipeline's `if` can name. Each only reads.
import { findDueComments } from '../comments/poll.js';
import { type Repository, withClone } from '../git/repository.js';
import { type Problem, problemOf } from '../job.js';
import { moduleCatalog, moduleQueue } from '../modules/records.js';
import { labelOf } from '../modules/repositories.js';
import { cleanup, staleTestFolders } from '../recombine/cleanup.js';
import { planBranch } from '../recombine/plan.js';
import { type Scope, policyOf } from '../recombine/policy.js';
import { scopes } from '../recombine/polls.js';
import { replicatedProjects } from '../recombine/replication.js';
import { collectRepos } from '../repos/gc.js';
import { unlinkedPlaces } from '../repos/latest.js';
import { isRunning } from '../repos/queue.js';
import { hasSettled } from '../repos/regenerate.js';
import { latestRepo } from '../repos/repo.js';
import { readQueue } from '../repos/requests.js';
import { allTags, lastChange } from '../repos/tags.js';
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

const modulesDue: Finder = async (context) => {
  const view = await context.store.view();
  const found: Finding[] = (await view.children(moduleQueue)).map((id) => ({ what: id }));
  const problems: Problem[] = [];
  for (const repository of context.config.modules.repositories) {
    const { outstanding } = await import('../modules/watch.js');
    const label = labelOf(repository);
    try {
      // A refused module is worth another try once the known modules have changed.
      const known = await view.fingerprint(moduleCatalog);
      found.push(...(await outstanding(context, repository)).map((one) => ({ what: [label, one, known] })));
    } catch (error) {
      problems.push(problemOf(label, error));
    }
  }
  return { found, problems };
};

const reposDue: Finder = async ({ config, store }) => {
  const view = await store.view();
  const waiting = (await readQueue(view)).filter((request) => !isRunning(request));
  const found: Finding[] = waiting.map(({ id, tries }) => ({ what: [id, tries] }));
  for (const tag of (await allTags(view)).filter(({ auto }) => auto)) {
    const changed = await lastChange(view, tag.name);
    const made = (await latestRepo(view, tag.name, false))?.createEvent ?? 0;
    if (made < changed && (await hasSettled(view, config, tag))) found.push({ what: [tag.name, changed] });
  }
  // A worker may have been killed between making a repo and moving `latest`.
  for (const place of await unlinkedPlaces(config, view))
    found.push({ what: [place, (await latestRepo(view, place.tag, place.dist !== undefined))?.id] });
  return { found, problems: [] };
};

const reposExpired: Finder = async (context) => {
  const { expired, deleted, problems } = await collectRepos(context, { dryRun: true });
  return { found: [...expired, ...deleted].map(({ id, state }) => ({ what: [id, state] })), problems };
};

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
