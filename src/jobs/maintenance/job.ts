import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { messageOf } from '../../errors.js';
import { type WorkItem, type WorkSource, failedItem } from '../../work/item.js';
import { type Job, type Selection, problemOf } from '../../work/job.js';
import { LeaseHeldError } from '../../work/lease.js';
import { runUntilIdle } from '../../work/pass.js';
import { diagnoseMaintenance } from './audit/diagnose.js';
import { SURVEYS, type Survey, isSurveyDue } from './plan.js';
import { finders, readDueSurveys, recordSurveys } from './survey.js';
import type { Task } from './task.js';

interface MaintenanceOptions {
  /** Looks at everything, however recent the last survey is. */
  requested?: boolean | undefined;
  dryRun?: boolean | undefined;
  /** Takes a sentence about each thing that was done. Default: the log. */
  report?: ((line: string) => void) | undefined;
}

const PAST_TENSE = { pack: 'Packed', compact: 'Compacted', delete: 'Deleted' };
/** One task at a time leaves the machine to the other jobs, and keeps a clone from being deleted while it is packed. */
const POOLS = [{ name: 'maintenance', size: 1 }];

function itemOf(task: Task, { dryRun, report }: MaintenanceOptions, onStart: () => void): WorkItem {
  async function run(context: Context): Promise<undefined> {
    onStart();
    const verb = dryRun ? `Would ${task.verb}` : PAST_TENSE[task.verb];
    try {
      for (const what of await (dryRun ? task.preview(context) : task.run(context))) {
        if (report) report(`${verb} ${what}.`);
        else context.log.info(`${verb} ${what}.`);
      }
    } catch (error) {
      if (!(error instanceof LeaseHeldError)) throw error;
      context.log.info(error.message);
    }
  }
  const facts = { key: task.key, version: 'due', scope: '', pools: POOLS };
  return task.leased && !dryRun ? { ...facts, run } : { ...facts, lease: 'none', run };
}

/** Its items are about no project, and have the scope `''`. */
export function maintenanceWork(
  config: Config,
  selection: Selection,
  options: MaintenanceOptions = {},
): WorkSource {
  /** When each survey was last made here, and whether it found nothing. */
  const made = new Map<Survey, { at: number; isEmpty: boolean }>();
  /** What the last search found, and has not started since. A task leaves nothing to look for again. */
  const waiting = new Map<string, WorkItem>();

  async function findItems(context: Context, survey: Survey): Promise<WorkItem[]> {
    const items: WorkItem[] = [];
    for (const [name, find] of Object.entries(finders[survey])) {
      try {
        for (const task of await find(context, selection, options.requested ?? false))
          items.push(itemOf(task, options, () => waiting.delete(task.key)));
      } catch (error) {
        const key = `maintenance of ${name}`;
        items.push(failedItem({ key, scope: '' }, problemOf(key, error)));
      }
    }
    return items;
  }

  return {
    async find(context, scope) {
      if (scope !== undefined) return [...waiting.values()];
      waiting.clear();
      for (const survey of options.requested ? SURVEYS : await readDueSurveys(config, selection)) {
        // A server that only asks whether work is due never gets to `finish`.
        const last = made.get(survey);
        if (last?.isEmpty && !isSurveyDue(survey, last.at, Date.now())) continue;
        const items = await findItems(context, survey);
        for (const item of items) waiting.set(item.key, item);
        made.set(survey, { at: Date.now(), isEmpty: items.length === 0 });
      }
      return [...waiting.values()];
    },

    async finish({ log }, problems) {
      if (made.size === 0 || options.dryRun) return problems;
      await recordSurveys(config, selection, [...made.keys()]).catch((error: unknown) =>
        log.debug(`Cannot note the time of maintenance: ${messageOf(error)}`),
      );
      made.clear();
      return problems;
    },
  };
}

/** `ligase maintain`. */
export async function maintain(context: Context, selection: Selection, dryRun: boolean) {
  const done: string[] = [];
  const report = (line: string) => void done.push(line);
  const source = maintenanceWork(context.config, selection, { requested: true, dryRun, report });
  return { done, problems: await runUntilIdle(context, source) };
}

export const maintenanceJob: Job = {
  open: (config, selection) => Promise.resolve(maintenanceWork(config, selection)),
  // Nothing here waits for a person, or blocks a branch or a package.
  status: () => Promise.resolve({ data: {}, lines: [], problems: [] }),
  diagnose: ({ config }) => diagnoseMaintenance(config),
};
