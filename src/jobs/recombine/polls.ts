// Gitnetics' three steps on the replica. Each is the same pass, allowed to do a different part of the work.
import type { Context } from '../../context.js';
import type { Problem, Selection } from '../../work/job.js';
import { runUntilIdle, withPass } from '../../work/pass.js';
import { withStatusProblems } from './job.js';
import type { Scope } from './planning/policy.js';
import { eachProject } from './replication.js';
import { findRecombination } from './state/lookup.js';
import { type SyncAction, previewSteps } from './sync.js';
import { RecombinationWork } from './work.js';

export interface PollOptions extends Selection {
  dryRun?: boolean | undefined;
}

/** The part of the work that each step does. */
export const scopes = {
  original: { opens: ({ kind }) => kind !== 'mutation', lands: ({ kind }) => kind !== 'mutation' },
  replica: { opens: ({ kind }) => kind !== 'original', lands: () => false },
  merge: { opens: ({ kind }) => kind !== 'mutation' },
} satisfies Record<string, Scope>;

async function preview(context: Context, options: Selection & Scope) {
  const actions: SyncAction[] = [];
  const problems = await eachProject(context, options, async (replication, view) => {
    actions.push(...(await previewSteps(replication, view, options)));
  });
  return { actions, problems };
}

function pass(
  outer: Context,
  options: PollOptions & Scope,
): Promise<{ actions: SyncAction[]; problems: Problem[] }> {
  if (options.dryRun) return preview(outer, options);
  // A step fails when it loses a patch, but not from then on, which would stop the steps after it in a user's job.
  const since = new Date().toISOString();
  return withPass(outer, async (context) => {
    const work = new RecombinationWork(context.config, options, { sync: options });
    const errors = await runUntilIdle(context, work);
    return {
      actions: work.actions,
      problems: await withStatusProblems(context, { ...options, since }, errors),
    };
  });
}

export function pollOriginal(context: Context, options: PollOptions = {}) {
  return pass(context, { ...options, ...scopes.original });
}

export function pollReplica(context: Context, options: PollOptions & { changeId?: string | undefined } = {}) {
  const { changeId } = options;
  if (changeId === undefined) return pass(context, { ...options, ...scopes.replica });
  return pass(context, {
    ...options,
    ...scopes.replica,
    opens: ({ proposal }) => [proposal?.id, proposal?.topic].includes(changeId),
  });
}

/** With an id, lands that recombination and the approved ones that it has to follow. */
export async function mergeRecombinations(
  context: Context,
  options: PollOptions & { id?: string | undefined } = {},
) {
  const { opens } = scopes.merge;
  if (options.id === undefined) return pass(context, { ...options, opens });
  const { project, record } = await findRecombination(
    context.config,
    await context.store.view(),
    options,
    options.id,
  );
  return pass(context, {
    ...options,
    projects: [project.name],
    branches: [record.branch],
    opens,
    lands: ({ name }) => name === record.name,
  });
}
