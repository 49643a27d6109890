// Configured module repositories: a build for each branch's head, and a scratch build for each proposal.
import type { ModuleRepository } from '../../config/sections/modules.js';
import type { Context } from '../../context.js';
import { ExitStatus, exitStatusOf } from '../../errors.js';
import type { Forge, Proposal } from '../../forges/forge.js';
import { readCommit } from '../../git/objects/commits.js';
import { headRef, listHeads } from '../../git/remote/transport.js';
import { redact } from '../../host/secrets.js';
import { truncate } from '../../host/text.js';
import type { Transaction } from '../../state/transaction.js';
import { ModuleRequestError } from './errors.js';
import { isIdentifier } from './identity.js';
import { reportOf } from './reporting/report.js';
import { keepCommit, withModuleClone } from './source/clones.js';
import { keyOf, openModuleForge, remoteOn, repositoryLabel } from './source/repositories.js';
import { lacksFile, readScmFile, scmSource } from './source/source.js';
import { nextStep } from './state-machine.js';
import { applyEvent, getModuleBuilds } from './state/builds.js';
import { type Submission, moduleCatalog, moduleSubmissions } from './state/records.js';
import { planSubmission, recordSubmission } from './submit.js';

const OWNER = 'ligase';
const STATUS_NAME = 'module';
const MAX_ERROR_LENGTH = 5000;

interface Watched {
  context: Context;
  repository: ModuleRepository;
  forge: Forge;
}

/** A commit that should have builds. */
interface Wanted {
  subject: string;
  branch: string;
  commit: string;
  ref: string;
  proposal?: Proposal;
}

async function listWanted({ context, repository, forge }: Watched): Promise<Wanted[]> {
  const heads = await listHeads(await forge.remote(), context.signal);
  const branches = [...heads].filter(
    ([branch]) => repository.branches?.includes(branch) ?? isIdentifier(branch),
  );
  const proposals = await forge.proposals(
    branches.map(([branch]) => branch),
    heads,
  );
  return [
    ...branches.map(([branch, commit]) => ({
      subject: `branch/${branch}`,
      branch,
      commit,
      ref: headRef(branch),
    })),
    ...proposals.map((proposal) => {
      const { id, branch, revision, ref } = proposal;
      return { subject: `proposal/${id}`, branch, commit: revision, ref, proposal };
    }),
  ];
}

/** Nobody waits for the scratch builds of a revision that is outdated or closed, so they stop. */
function forget({ context, repository }: Watched, { subject, commit }: Submission): Promise<void> {
  const key = [keyOf(repository), subject];
  return context.store.transact(
    `Forget ${subject} of ${repositoryLabel(repository)}`,
    async (transaction) => {
      const submission = await transaction.get(moduleSubmissions, key);
      if (submission?.commit !== commit) return;
      await transaction.delete(moduleSubmissions, key);
      const event = { type: 'failed', reason: 'Canceled: its revision is outdated.' } as const;
      for (const build of await getModuleBuilds(transaction, submission.builds)) {
        if (build.scratch && nextStep(build)) await applyEvent(context, transaction, build, event);
      }
    },
  );
}

/** Undefined for a branch that is not a stream. */
async function planWanted(
  { context, repository, forge }: Watched,
  { branch, commit, ref, proposal }: Wanted,
) {
  const remote = await remoteOn(forge);
  const { url } = remote;
  const source = await withModuleClone(context, url, async (clone) => {
    await keepCommit(context, clone, remote, commit, ref);
    const file = await readScmFile(clone, url, commit);
    if (!file && (proposal || repository.branches)) throw lacksFile(url, commit);
    return file && scmSource({ url, branch, commit, file, time: (await readCommit(clone, commit)).time });
  });
  return source && planSubmission(context, source, { scratch: proposal !== undefined });
}

async function submitWanted(watched: Watched, wanted: Wanted): Promise<Submission> {
  const { context } = watched;
  const { subject, commit, proposal } = wanted;
  const repository = repositoryLabel(watched.repository);
  const key = [keyOf(watched.repository), subject];
  const record = (outcome: (transaction: Transaction) => Promise<Pick<Submission, 'builds' | 'refusal'>>) =>
    context.store.transact(`Submit ${subject} of ${repository}`, async (transaction) => {
      const current = await transaction.get(moduleSubmissions, key);
      // Another worker got here first.
      if (current && (current.commit !== commit || current.refusal === undefined)) return current;
      const submission = { repository, subject, commit, ...(await outcome(transaction)) };
      await transaction.put(moduleSubmissions, key, submission);
      return submission;
    });
  try {
    const plan = await planWanted(watched, wanted);
    return await record(async (transaction) => {
      const submitted =
        plan && (await recordSubmission(context, transaction, plan, proposal?.author ?? OWNER));
      return { builds: submitted?.builds.map(({ id }) => id) ?? [] };
    });
  } catch (error) {
    if (!(error instanceof ModuleRequestError)) throw error;
    const refusal = redact([truncate(error.message, MAX_ERROR_LENGTH), error.next ?? []].flat().join('\n'));
    return record(() => Promise.resolve({ builds: [], refusal }));
  }
}

/** A final result is noted once it is shown, so that a crash in between cannot leave a proposal pending. */
async function vote(
  { context: { store }, repository, forge }: Watched,
  proposal: Proposal,
  submission: Submission | undefined,
) {
  if (submission?.reported) return;
  const ids = submission?.builds ?? [];
  // An older view could put "pending" over the result that another process has shown.
  const report = reportOf(submission, ids.length > 0 ? await getModuleBuilds(await store.reload(), ids) : []);
  await forge.report(proposal, STATUS_NAME, report);
  if (!submission || submission.refusal !== undefined || report.outcome === 'pending') return;
  const { subject, commit } = submission;
  await store.transact(
    `Vote on ${subject} of ${repositoryLabel(repository)}: ${report.outcome}`,
    (transaction) =>
      transaction.update(moduleSubmissions, [keyOf(repository), subject], (current) =>
        current?.commit === commit ? { ...current, reported: true as const } : current,
      ),
  );
}

const mayBuild = ({ proposal }: Wanted) => !proposal || proposal.trusted || proposal.approvedBy.length > 0;

async function serve(watched: Watched, wanted: Wanted, known: Submission | undefined): Promise<void> {
  const { proposal, commit } = wanted;
  // A refused commit is tried again, since what it buildrequires may have arrived.
  const submission =
    mayBuild(wanted) && (!known || known.refusal !== undefined) ? await submitWanted(watched, wanted) : known;
  if (proposal && (submission?.commit ?? commit) === commit) await vote(watched, proposal, submission);
}

const same = (a: Submission, b: Wanted) => a.subject === b.subject && a.commit === b.commit;

/** Submits what is missing, and shows on each proposal where its scratch build stands. */
export async function syncModuleRepository(context: Context, repository: ModuleRepository): Promise<void> {
  const { store } = context;
  const watched = { context, repository, forge: await openModuleForge(context, repository) };
  // Read before the forge is, so that what another worker submits meanwhile is never taken for outdated.
  const known = await (await store.view()).list(moduleSubmissions, [keyOf(repository)]);
  const all = await listWanted(watched);
  for (const submission of known) {
    if (!all.some((wanted) => same(submission, wanted))) await forget(watched, submission);
  }
  const errors: unknown[] = [];
  for (const wanted of all) {
    try {
      await serve(
        watched,
        wanted,
        known.find((candidate) => same(candidate, wanted)),
      );
    } catch (error) {
      // An error of one branch or proposal, unlike one of their host, must not hold up those after it.
      if (context.signal.aborted || exitStatusOf(error) === ExitStatus.transient) throw error;
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}

/**
 * What `syncModuleRepository` would work on: commits without builds or a final vote, and submissions that are no longer wanted.
 * `inputs` changes when it could have another result, and not through what it does itself.
 */
export async function findDueModuleWork(context: Context, repository: ModuleRepository) {
  const view = await context.store.view();
  const known = await view.list(moduleSubmissions, [keyOf(repository)]);
  const all = await listWanted({ context, repository, forge: await openModuleForge(context, repository) });
  const due = all.filter(
    (wanted) =>
      !known.some((one) => same(one, wanted) && (wanted.proposal ? one.reported : one.refusal === undefined)),
  );
  const ended = [];
  for (const submission of known) {
    if (!all.some((wanted) => wanted.proposal && same(submission, wanted))) continue;
    const builds = await getModuleBuilds(view, submission.builds);
    if (!builds.some(nextStep)) ended.push(...builds.map(({ id, state }) => [id, state]));
  }
  const commits = all.map((wanted) => [wanted.subject, wanted.commit, mayBuild(wanted)]);
  return {
    due,
    outdated: known.filter((submission) => !all.some((wanted) => same(submission, wanted))),
    inputs: { commits, ended, catalog: await view.fingerprint(moduleCatalog) },
  };
}
