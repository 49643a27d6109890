import { isConditional } from '../../pipelines/definition.js';
import { loadPipelines } from '../../pipelines/load.js';
import { missingPart, targetsOverlap } from '../../pipelines/plan.js';
import { type Run, stalls } from '../../pipelines/state/runs.js';
import { type Reading, readPackages, readProjects, readRuns } from './reader.js';

/**
 * A run also fails to tell of a failed test or build, or of a project that cannot be followed. Those have concerns of
 * their own, which end when they are fixed, whether or not the pipeline runs again.
 */
async function isToldElsewhere(reading: Reading, run: Run): Promise<boolean> {
  const [subject = ''] = (run.summary ?? '').split(': ', 1);
  const projects = await readProjects(reading);
  if (projects.some(({ project, fault }) => fault && project.name === subject)) return true;
  const stalled = (await reading.view.get(stalls, [run.pipeline]))?.work ?? [];
  if (stalled.some((work) => targetsOverlap(run, work))) return false;
  return (
    subject.startsWith('module ') ||
    projects.some(({ project }) => subject.startsWith(`${project.name} `)) ||
    (await readPackages(reading)).some(({ name }) => name === subject)
  );
}

/** The runs that failed and need a person: no later one has been at their project and branch. */
export async function failedRuns(reading: Reading): Promise<Run[]> {
  const { config } = reading.context;
  const ended = (await readRuns(reading)).filter(({ endedAt, status }) => endedAt && status !== 'cancelled');
  const failed: Run[] = [];
  if (!ended.some(({ status }) => status === 'failed')) return failed;
  const pipelines = await reading.remember('pipelines', '', () => loadPipelines(config));
  for (const pipeline of pipelines) {
    const own = ended.filter((run) => run.pipeline === pipeline.name);
    for (const run of own) {
      if (run.status !== 'failed' || own.find((other) => targetsOverlap(other, run)) !== run) continue;
      if (missingPart(config, pipelines, run)) continue;
      if (!isConditional(pipeline) || !(await isToldElsewhere(reading, run))) failed.push(run);
    }
  }
  return failed;
}
