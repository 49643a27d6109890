import type { Context } from '../../context.js';
import {
  type PackageStatus,
  packageStatuses,
  readPackageStatuses,
} from '../../jobs/packages/state/package-status.js';
import { type Replicated, replicatedProjects } from '../../jobs/recombine/replication.js';
import {
  branchStatuses,
  droppedPatches,
  duplicatePatches,
  projectErrors,
  recombinations,
} from '../../jobs/recombine/state/records.js';
import { type BranchReport, readBranchReports } from '../../jobs/recombine/status.js';
import { events } from '../../jobs/repos/state/events.js';
import { repos } from '../../jobs/repos/state/repos.js';
import { allTags } from '../../jobs/repos/state/tags.js';
import { type TagStatus, readTagStatus } from '../../jobs/repos/status.js';
import { type Run, activeRuns, endedRuns, latestRuns } from '../../pipelines/state/runs.js';
import type { Collection, Key } from '../../state/collection.js';
import { landings } from '../../state/landings.js';
import type { View } from '../../state/transaction.js';
import { type Problem, problemOf } from '../../work/job.js';
import { RecentStore } from './recent-store.js';
import { branchLabel, byUrgency, packageLabel } from './status-labels.js';

/** Pages also show ages and the ends of logs, which change while the state does not. */
const PERIOD_MS = 30_000;

/** The state at one moment, as the pages of one request or one export see it. */
export interface Reading {
  context: Context;
  view: View;
  /** Two readings of one version give the same pages. */
  version: string;
  staleSince: number | undefined;
  /** Loads a thing once for each `version` of it. Treat the result as frozen. */
  remember<T>(name: string, version: string, load: () => Promise<T>): Promise<T>;
}

/** Returns the function that takes a reading. What one reading worked out, the next can use. */
export function openReader(source: Context): () => Promise<Reading> {
  const store = new RecentStore(source);
  const context = { ...source, store };
  const memory = new Map<string, { version: string; value: Promise<unknown> }>();
  function remember<T>(name: string, version: string, load: () => Promise<T>): Promise<T> {
    const known = memory.get(name);
    if (known?.version === version) return known.value as Promise<T>;
    const value = load();
    memory.set(name, { version, value });
    value.catch(() => memory.delete(name));
    return value;
  }
  return async () => {
    const head = await store.refresh();
    const { staleSince } = store;
    const version = [head, Math.floor(Date.now() / PERIOD_MS), staleSince].join('-');
    return { context, view: await store.view(), version, staleSince, remember };
  };
}

export async function readFingerprint(
  view: View,
  collections: Collection<unknown>[],
  key?: Key,
): Promise<string> {
  return (await Promise.all(collections.map((collection) => view.fingerprint(collection, key)))).join();
}

export type Branch = BranchReport & Pick<ProjectStatus, 'fault'>;

interface ProjectStatus {
  project: Replicated;
  branches: Branch[];
  /** Why its last pass did not finish, or its state cannot be read. */
  fault: Problem | undefined;
}

const OF_PROJECT = [branchStatuses, recombinations, landings, droppedPatches, duplicatePatches];

async function readProject(reading: Reading, project: Replicated): Promise<ProjectStatus> {
  const { context, view } = reading;
  const { name } = project;
  const version = await readFingerprint(view, [...OF_PROJECT, projectErrors], [name]);
  return reading.remember(`project ${name}`, version, async () => {
    const noted = await view.get(projectErrors, [name]);
    const fault = noted && { subject: name, ...noted };
    const branches = await readBranchReports(context.config, view, project);
    return { project, branches: branches.map((branch) => ({ ...branch, fault })), fault };
  });
}

export async function readProjects(reading: Reading): Promise<ProjectStatus[]> {
  const version = await readFingerprint(reading.view, [...OF_PROJECT, projectErrors]);
  return reading.remember('projects', version, () =>
    Promise.all(
      replicatedProjects(reading.context.config, {}).map((project) =>
        readProject(reading, project).catch((error: unknown) => ({
          project,
          branches: [],
          fault: problemOf(project.name, error),
        })),
      ),
    ),
  );
}

export async function readTags(reading: Reading): Promise<TagStatus[]> {
  const { view } = reading;
  return reading.remember('tags', await readFingerprint(view, [events, repos]), async () =>
    Promise.all((await allTags(view)).map((tag) => readTagStatus(view, tag))),
  );
}

export async function readBranches(reading: Reading): Promise<Branch[]> {
  const branches = (await readProjects(reading)).flatMap((project) => project.branches);
  return byUrgency(branches, branchLabel);
}

/** The packages in the state, and those of the configuration that no pass has seen yet. */
export async function readPackages(reading: Reading): Promise<PackageStatus[]> {
  const { context, view } = reading;
  return reading.remember('packages', await readFingerprint(view, [packageStatuses]), async () => {
    const known = await readPackageStatuses(context.store, view);
    const names = new Set(known.map(({ name }) => name));
    const unseen = context.config.projects.flatMap(({ name: project, package: settings }) => {
      const name = settings?.name ?? project;
      return settings && !names.has(name) ? { name, project, attempts: 0 } : [];
    });
    return byUrgency<PackageStatus>([...known, ...unseen], packageLabel);
  });
}

/** Every run that the state keeps, the newest first. */
export async function readRuns(reading: Reading): Promise<Run[]> {
  const { view } = reading;
  return reading.remember('runs', await readFingerprint(view, [activeRuns, endedRuns]), () =>
    latestRuns(view, Infinity),
  );
}
