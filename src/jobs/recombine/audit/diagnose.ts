import { suggestion } from '../../../config/values.js';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { openRemote } from '../../../forges/open.js';
import { type Heads, checkPush, listHeads } from '../../../git/remote/transport.js';
import { checkConfinement } from '../../../host/isolation/sandbox.js';
import { count, truncate } from '../../../host/text.js';
import { type Diagnosis, diagnose, problemOf } from '../../../work/job.js';
import { chooseBranches, watchedBranches } from '../planning/watched-branches.js';
import { type Replication, replicatedProjects, withReplication } from '../replication.js';
import { auditProject } from './project.js';
import { diagnoseCommitSigning, diagnoseRepositories } from './repositories.js';

/** Each costs requests to the forge, and an original may have hundreds. */
const SAMPLED_BRANCHES = 10;

async function checkProject(replication: Replication): Promise<Diagnosis[]> {
  const { context, project, forge, clone } = replication;
  const view = await context.store.view();
  const unfollowed: Diagnosis[] = [];
  let heads: Heads | undefined;
  const original = await diagnose(`${project.name} original`, async () => {
    const listed = await listHeads(await openRemote(context, project.original), context.signal);
    const missing = project.branches?.find((branch) => !listed.has(branch.original));
    if (missing)
      throw new LigaseError(`It has no branch "${missing.original}"`, {
        next: suggestion(missing.original, [...listed.keys()].slice(0, 50)),
      });
    for (const { name, reason } of (await chooseBranches(view, project, listed)).skipped) {
      unfollowed.push({
        subject: `${project.name} original`,
        level: 'warning',
        message: `${JSON.stringify(truncate(name, 200))} is not followed: ${reason}`,
        next: 'List the branches to follow in `original.watch-branches`.',
      });
    }
    heads = listed;
    return `readable, with ${count(listed.size, 'branch', 'branches')}`;
  });
  // Before the first pass, only the original tells which branches will be followed.
  const watched = await watchedBranches(view, project, {}, heads);
  const sample = watched.slice(0, project.branches?.length ?? SAMPLED_BRANCHES);
  // This comes first, since the clone has to have the original's object format for the push.
  const contents = heads ? await diagnoseRepositories(replication, sample, heads) : [];
  const replica = await diagnose(`${project.name} replica`, async () => {
    await checkPush(clone, await forge.remote());
    return 'accepts pushes';
  });
  // Where a push fails, the forge can often say why.
  const rights = await forge.diagnose(sample.map((branch) => branch.replica));
  const reached = replica.level === 'ok' && rights[0]?.level !== 'error';
  const audit = reached ? await auditProject(replication) : [];
  return [original, ...unfollowed, replica, ...rights, ...contents, ...audit];
}

export async function diagnoseRecombination(context: Context): Promise<Diagnosis[]> {
  const { config } = context;
  const projects = replicatedProjects(config, {});
  const found = projects.length > 0 ? await diagnoseCommitSigning(context) : [];
  const problem =
    projects.length > 0 && config.tests.isolation !== 'none' ? await checkConfinement() : undefined;
  if (problem !== undefined) {
    const level = config.tests.isolation === 'strict' ? 'error' : 'warning';
    const next = 'Install bubblewrap and allow user namespaces, or set `tests.isolation: none`.';
    found.push({
      subject: 'test isolation',
      level,
      message: `${problem}, so tests can read this user's files`,
      next,
    });
  }
  for (const project of projects) {
    try {
      found.push(...(await withReplication(context, project, checkProject)));
    } catch (error) {
      found.push({ ...problemOf(project.name, error), level: 'error' });
    }
  }
  return found;
}
