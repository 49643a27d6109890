// Looks for maintenance, each part no more often than its period.
import { z } from 'zod';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import type { Selection } from '../../work/job.js';
import { SURVEYS, type Survey, isSurveyDue } from './plan.js';
import { Note } from './state/notes.js';
import type { Task } from './task.js';

const lastSurveys = new Note('surveys', z.record(z.string(), z.number()));

type Finder = (context: Context, selection: Selection, isRequested: boolean) => Promise<Task[]>;

const isNarrowed = ({ projects, branches, watchMethods }: Selection) =>
  (projects ?? branches ?? watchMethods) !== undefined;

/** The steps are loaded late, so that a pass between two surveys costs one small file. */
export const finders: Record<Survey, Record<string, Finder>> = {
  packing: {
    packing: async (context) => (await import('./steps/pack.js')).findPacking(context),
    compaction: async (context, _selection, isRequested) =>
      (await import('./steps/compact.js')).findCompaction(context, isRequested),
  },
  expiry: {
    logs: async (context) => (await import('./steps/logs.js')).findLogExpiry(context),
    caches: async (context) => (await import('./steps/caches.js')).findCacheExpiry(context),
    scratch: async (context) => (await import('./steps/scratch.js')).findScratchRemoval(context),
  },
  deletion: {
    builds: async (context, selection) =>
      context.config.maintenance.purgeBuildsAfter === Infinity || isNarrowed(selection)
        ? []
        : (await import('./steps/purge.js')).findPurge(context),
    backups: async (context, selection) =>
      context.config.maintenance.deleteBackupsAfter === Infinity || selection.noFetch
        ? []
        : (await import('./steps/backups.js')).findBackupDeletion(context, selection),
  },
};

/** Deleting for some projects must not put off the others' turn. */
const isWhole = (survey: Survey, selection: Selection) =>
  survey !== 'deletion' || !(isNarrowed(selection) || selection.noFetch);

export async function readDueSurveys(config: Config, selection: Selection): Promise<Survey[]> {
  const last = await lastSurveys.read(config);
  return SURVEYS.filter((one) => isWhole(one, selection) && isSurveyDue(one, last?.[one], Date.now()));
}

export async function recordSurveys(config: Config, selection: Selection, surveys: readonly Survey[]) {
  const last = (await lastSurveys.read(config)) ?? {};
  for (const survey of surveys) if (isWhole(survey, selection)) last[survey] = Date.now();
  await lastSurveys.write(config, last);
}
