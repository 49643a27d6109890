// What `status` and `doctor` say about who manages each replica.
import type { Context } from '../../../context.js';
import { mapLimited } from '../../../host/concurrency.js';
import { type Diagnosis, type Problem, type Selection, problemOf } from '../../../work/job.js';
import { type Replicated, replicatedProjects, withReplication } from '../replication.js';
import { branchStatuses, projectErrors } from '../state/records.js';
import { NotOwnerError, checkOwnership } from './check.js';
import { MARKER_BRANCH, MARKER_REFS } from './marker.js';

const PROJECTS_AT_ONCE = 8;
/** `status` has to answer also when a host does not. */
const STATUS_TIMEOUT_MS = 5000;

/** A pass notes that it was stopped. Before the first one, only the replica can tell that this is the wrong state. */
export async function checkNewProjects(context: Context, selection: Selection): Promise<Problem[]> {
  if (selection.noFetch) return [];
  const view = await context.store.view();
  const seen = new Set([...(await view.children(branchStatuses)), ...(await view.children(projectErrors))]);
  const unseen = replicatedProjects(context.config, selection).filter(({ name }) => !seen.has(name));
  // Each costs a clone and a fetch, and a few are enough to show a wrong state. `run` and `doctor` ask about all.
  const step = selection.projects ? 1 : Math.ceil(unseen.length / PROJECTS_AT_ONCE);
  const projects = unseen.filter((_project, at) => at % step === 0);
  if (projects.length === 0) return [];
  const signal = AbortSignal.any([context.signal, AbortSignal.timeout(STATUS_TIMEOUT_MS)]);
  const problems = await mapLimited(projects, PROJECTS_AT_ONCE, async (project) => {
    try {
      if (!signal.aborted) await withReplication({ ...context, signal }, project, checkOwnership);
      return [];
    } catch (error) {
      return error instanceof NotOwnerError ? [problemOf(project.name, error)] : [];
    }
  });
  return problems.flat();
}

async function diagnoseOwner(context: Context, project: Replicated): Promise<Diagnosis[]> {
  const subject = `${project.name} owner`;
  try {
    const { marker, stored, watched } = await withReplication(context, project, checkOwnership);
    if (stored?.unmarked) {
      const message = `the host refused the mark, so another state may not notice that this one manages the replica. ${stored.unmarked.reason}`;
      const next = `Let the bot push ${marker?.ref ?? `${MARKER_REFS[0] ?? ''} or the branch ${MARKER_BRANCH}`}. The next pass that has work tries again.`;
      return [{ subject, level: 'warning', message, next }];
    }
    const marked =
      marker && watched.every(({ replica }) => marker.owners?.some(({ branch }) => branch === replica));
    const message = marked
      ? `this state manages the replica, as ${marker.ref} says`
      : 'nobody else is seen to manage the replica; the next pass that has work marks it';
    return [{ subject, level: 'ok', message }];
  } catch (error) {
    const { message, next } = problemOf(subject, error);
    // Why a repository cannot be reached has a finding of its own.
    return error instanceof NotOwnerError ? [{ subject, level: 'error', message, next }] : [];
  }
}

export async function diagnoseOwners(context: Context): Promise<Diagnosis[]> {
  const projects = replicatedProjects(context.config, {});
  return (await mapLimited(projects, PROJECTS_AT_ONCE, (project) => diagnoseOwner(context, project))).flat();
}
