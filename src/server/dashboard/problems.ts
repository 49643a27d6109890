// What needs a person, from every job, with the page that says more.
import { allBuilds } from '../../jobs/modules/state/lookup.js';
import { type ModuleBuild, moduleBuilds, moduleSubmissions } from '../../jobs/modules/state/records.js';
import { problemsOfBuilds } from '../../jobs/modules/status.js';
import { packageStatuses } from '../../jobs/packages/state/package-status.js';
import { events } from '../../jobs/repos/state/events.js';
import { repos } from '../../jobs/repos/state/repos.js';
import { repoQueue } from '../../jobs/repos/state/requests.js';
import { JOB_NAMES, type JobName, jobs } from '../../pipelines/jobs.js';
import { describeRun } from '../../pipelines/state/runs.js';
import type { Collection } from '../../state/collection.js';
import { type Problem, problemOf } from '../../work/job.js';
import { type Address, at } from './address.js';
import { failedRuns } from './failed-runs.js';
import { type Reading, readFingerprint, readProjects } from './reader.js';

export interface LinkedProblem extends Problem {
  address?: Address | undefined;
}

/** Of each stream, the builds of the last version that was submitted. */
export function latestModules(builds: readonly ModuleBuild[]): ModuleBuild[] {
  const real = builds.filter(({ origin, scratch }) => origin !== 'import' && !scratch);
  const versions = new Map(real.map(({ name, stream, version }) => [`${name}:${stream}`, version]));
  return real.filter(({ name, stream, version }) => versions.get(`${name}:${stream}`) === version);
}

/** A job's own problems. With `inputs`, it is asked again only when one of those collections has changed. */
async function readJobProblems(
  reading: Reading,
  name: JobName,
  inputs?: Collection<unknown>[],
): Promise<Problem[]> {
  const version = inputs ? await readFingerprint(reading.view, inputs) : reading.version;
  return reading.remember(`job ${name}`, version, async () => {
    const job = await jobs[name]();
    return (await job.status(reading.context, {})).problems;
  });
}

/** Where the dashboard knows more than a job's `status` says, or gets it more cheaply. */
const SOURCES: Partial<Record<JobName, (reading: Reading) => Promise<LinkedProblem[]>>> = {
  async recombine(reading) {
    return (await readProjects(reading)).flatMap(({ fault, branches }) => [
      ...(fault ? [fault] : []),
      ...branches.flatMap(({ project, branch, problems }) =>
        problems.map((problem) => ({ ...problem, address: at('branches', project, branch) })),
      ),
    ]);
  },

  async packages(reading) {
    return (await readJobProblems(reading, 'packages', [packageStatuses])).map((one) => ({
      ...one,
      address: at('packages', one.subject),
    }));
  },

  async modules(reading) {
    const { context, view } = reading;
    const failed = latestModules(await allBuilds(context.store, view)).filter(
      ({ state }) => state === 'failed',
    );
    const own = (await problemsOfBuilds(context.config, failed)).map((problem, index) => ({
      ...problem,
      address: at('modules', failed[index]?.id ?? ''),
    }));
    const others = await readJobProblems(reading, 'modules', [moduleBuilds, moduleSubmissions]);
    return [...own, ...others.filter(({ subject }) => !own.some((one) => one.subject === subject))];
  },

  async repos(reading) {
    return (await readJobProblems(reading, 'repos', [events, repos, repoQueue])).map((problem) => {
      const tag = /^tag (\S+)$/.exec(problem.subject)?.[1];
      return { ...problem, address: tag === undefined ? undefined : at('tags', tag) };
    });
  },

  async pipelines(reading) {
    return (await failedRuns(reading)).map((run) => {
      const command = `ligase pipeline run ${run.pipeline}${run.project ? ` -p ${run.project}` : ''}`;
      return {
        subject: describeRun(run),
        message: run.summary ?? 'It failed',
        next: `Read its log and fix the cause, then run \`${command}\`.`,
        address: at('runs', run.id),
      };
    });
  },
};

/** Those that may pass by themselves come last. A job whose state cannot be read is itself a concern. */
export function readProblems(reading: Reading): Promise<LinkedProblem[]> {
  return reading.remember('concerns', reading.version, async () => {
    const lists = await Promise.all(
      JOB_NAMES.map((name) =>
        (SOURCES[name]?.(reading) ?? readJobProblems(reading, name)).catch((error: unknown) => [
          { ...problemOf(name, error), detail: undefined },
        ]),
      ),
    );
    return lists.flat().sort((a, b) => Number(a.transient ?? false) - Number(b.transient ?? false));
  });
}
