import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { stringify } from 'yaml';
import { type Config, type Project, projectsAsWritten } from '../../../config/config.js';
import { branchesOf } from '../../../config/layout.js';
import type { Context } from '../../../context.js';
import { LigaseError } from '../../../errors.js';
import { openRemote } from '../../../forges/open.js';
import { tryGit } from '../../../git/command.js';
import { checkOutFullTree, fetchFullTree } from '../../../git/full-tree.js';
import { fetchDefaultBranch, listHeads, trackHeads } from '../../../git/remote/transport.js';
import { type Repository, withClone } from '../../../git/repository.js';
import { createAtomically, ifExists, removeTree, writeAtomically } from '../../../host/fs/files.js';
import { redact } from '../../../host/secrets.js';
import type { Selection } from '../../../work/job.js';
import { isVetoed, testVerdict } from '../planning/verdict.js';
import { watchedBranches } from '../planning/watched-branches.js';
import type { Replication } from '../replication.js';
import { type Reviewed, branchStatuses, isReviewed, recombinations } from '../state/records.js';
import { lfsPolicyOf } from '../transfer/lfs.js';
import { fetchTags, fetchTargets } from '../transfer/refs.js';
import { commandOf, suiteOf } from './suite.js';
import { TestTree, removeTestFolder, stampOf } from './tree.js';

/** A project's recombinations that have no vote yet, in the order of their commits. A stopped branch has none. */
export async function untested(
  { context, project, forge }: Replication,
  selection: Selection,
): Promise<Reviewed[]> {
  if (suiteOf(context.config, project).length === 0) return [];
  const view = await context.store.view();
  const watched = await watchedBranches(view, project, selection);
  const statuses = await view.list(branchStatuses, [project.name]);
  const going = watched.filter(
    ({ replica }) => !statuses.some(({ branch, stop }) => stop && branch === replica),
  );
  const records = (await view.list(recombinations, [project.name]))
    .filter(isReviewed)
    .filter(
      ({ landed, override, branch }) =>
        !landed && !override && going.some(({ replica }) => replica === branch),
    );
  if (records.length === 0) return [];
  const reviews = new Map(
    (await forge.reviews(records.map(({ name }) => name))).map((review) => [review.branch, review]),
  );
  const order = statuses.flatMap(({ queue }) => queue);
  return records
    .filter((record) => {
      const review = reviews.get(record.name);
      return (
        review?.revision === record.review.revision &&
        !isVetoed(review) &&
        testVerdict(record, review) === 'pending'
      );
    })
    .sort((a, b) => order.indexOf(a.name) - order.indexOf(b.name));
}

async function checkOut(
  context: Context,
  project: Project,
  clone: Repository,
  commit: string,
  folder: string,
) {
  const { config, signal } = context;
  const endpoints = [project.original, ...(project.replica ? [project.replica] : [])];
  const tree = await fetchFullTree(clone, commit, {
    baseDir: config.baseDir,
    remotes: () => Promise.all(endpoints.map((endpoint) => openRemote(context, endpoint))),
    submodules: project.submodules,
    lfs: lfsPolicyOf(context, project.name),
    signal,
  });
  await checkOutFullTree(tree, folder, signal);
}

/** A dependent is tested as it ships on the same branch, or else on the first that it follows. */
async function checkOutDependent(
  context: Context,
  project: Project,
  branch: string,
  folder: string,
): Promise<void> {
  const choices = [...(project.branches ?? [])].sort(
    (a, b) => Number(b.replica === branch) - Number(a.replica === branch),
  );
  const watched = choices[0] ?? { original: branch, replica: branch };
  const sides = [
    ...(project.replica
      ? [
          {
            side: 'replica',
            endpoint: project.replica,
            wanted: branchesOf(project.replica.layout, watched.replica).shipped,
          },
        ]
      : []),
    { side: 'original', endpoint: project.original, wanted: watched.original },
  ];
  for (const { side, endpoint, wanted } of sides) {
    const remote = await openRemote(context, endpoint);
    const heads = await listHeads(remote, context.signal);
    const name = heads.has(wanted)
      ? wanted
      : side === 'original'
        ? await fetchDefaultBranch(remote)
        : undefined;
    const commit = name === undefined ? undefined : heads.get(name);
    if (name === undefined || commit === undefined) continue;
    return withClone(context.config.baseDir, project.name, async (clone) => {
      clone.signal = context.signal;
      await trackHeads(clone, remote, side, new Map([[name, commit]]), {
        tags: side === 'original',
        signal: context.signal,
      });
      await checkOut(context, project, clone, commit, folder);
    });
  }
  throw new LigaseError(`The dependent project ${project.name} has no branch to test`);
}

/** A checkout borrows its objects from a clone, which may have been deleted since. */
async function isStranded(folder: string): Promise<boolean> {
  if (!existsSync(folder)) return false;
  const args = ['rev-list', '--no-walk', '--quiet', '--all', 'HEAD', '--'];
  return (await tryGit(args, { gitDir: join(folder, '.git') })).status !== 0;
}

/** Out of the way in one step, since half a checkout would be tested as if it were whole. */
async function discard(folder: string): Promise<void> {
  const aside = `${folder}.${randomUUID()}`;
  await ifExists(rename(folder, aside));
  await removeTree(aside);
}

async function checkOutTarget(replication: Replication, record: Reviewed, folder: string): Promise<void> {
  const { context, project, clone } = replication;
  await fetchTargets(replication, [record]);
  // A new clone has only what the replica holds, and some projects read their version from upstream's tags.
  const original = (await (await context.store.view()).get(branchStatuses, [project.name, record.branch]))
    ?.original;
  if (!(await clone.resolve(`refs/remotes/original/${original ?? record.branch}`)))
    await fetchTags(replication);
  await checkOut(context, project, clone, record.result.target, folder);
}

/** Lays out one recombination. A tree that is already there for this revision keeps its results. */
export async function prepareTree(
  replication: Replication,
  base: string,
  record: Reviewed,
): Promise<TestTree> {
  const { context, project } = replication;
  const tree = new TestTree(base, project, record.review.id);
  const suite = suiteOf(context.config, project);
  if (!(await tree.isFor(record))) await removeTestFolder(tree.path);
  const dependents = suite.filter((test) => commandOf(test)).map((test) => test.project);
  for (const owner of new Set([project, ...dependents])) {
    const folder = tree.code(owner);
    if (await isStranded(folder)) await discard(folder);
    await createAtomically(folder, (draft) =>
      owner === project
        ? checkOutTarget(replication, record, draft)
        : checkOutDependent(context, owner, record.branch, draft),
    );
  }
  for (const test of suite) await mkdir(dirname(tree.log(test)), { recursive: true });
  await tree.writeVars(stampOf(record), suite);
  return tree;
}

export async function writeProjectVars(config: Config, base: string): Promise<void> {
  const text = redact(
    stringify(
      { projects: await projectsAsWritten(config) },
      { version: '1.1', aliasDuplicateObjects: false },
    ),
  );
  // Gitnetics writes the first name and documents the second.
  for (const name of ['project-vars.yaml', 'project-var.yml']) await writeAtomically(join(base, name), text);
}
