import type { Context } from '../context.js';
import { type Problem, problemOf } from '../job.js';
import type { PackageDefinition } from './lists/definition.js';
import { deliverNotices } from './notices/deliver.js';
import { isHalfPublished } from './publish/lock.js';
import { mirrorLags, updateMirror } from './publish/mirror.js';
import { writeReports } from './publish/reports.js';
import type { Inputs } from './state/builds.js';

/** Does what recorded builds still call for. People are told last, so that the links they get lead somewhere. */
export async function followUp(
  context: Context,
  packages: readonly PackageDefinition[],
  queue: readonly Inputs[] = [],
): Promise<Problem[]> {
  const problems: Problem[] = [];
  const keep = (subject: string) => (error: unknown) => void problems.push(problemOf(subject, error));
  await writeReports(context, queue).catch(keep('reports'));
  await updateMirror(context).catch(keep('publish.rsync'));
  const undelivered = await deliverNotices(context, packages).catch(keep('notices'));
  return [...problems, ...(undelivered ?? [])];
}

/** Whether a pass has something to finish in the repos folder or on its mirror, even with no build due. */
export async function hasUnfinishedPublishing(context: Context): Promise<boolean> {
  return (await isHalfPublished(context)) || mirrorLags(context);
}
