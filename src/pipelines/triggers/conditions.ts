// What a pipeline's `if` and `tasks` can name. Each is a part of a job's own work, which is only searched here.
import type { Config } from '../../config/config.js';
import type { WorkSource } from '../../work/item.js';
import type { Selection } from '../../work/job.js';
import type { ConditionName, Pipeline, TaskKindName } from '../definition.js';
import type { JobName } from '../jobs.js';

interface Condition {
  job: JobName;
  /** Tells its items from the job's others. */
  keyPrefix?: string;
  open: (config: Config, selection: Selection, pipeline: Pipeline) => Promise<WorkSource>;
}

const recombination = () => import('../../jobs/recombine/work.js');

const steps = (part: 'original' | 'replica' | 'merge'): Condition => ({
  job: 'recombine',
  keyPrefix: 'recombine ',
  async open(config, selection) {
    const { scopes } = await import('../../jobs/recombine/polls.js');
    return new (await recombination()).RecombinationWork(config, selection, {
      sync: scopes[part],
      shared: true,
    });
  },
});

const conditions: Record<ConditionName | TaskKindName, Condition> = {
  'original-ahead': steps('original'),
  'patches-changed': steps('replica'),
  'verdicts-changed': steps('merge'),
  tests: {
    job: 'recombine',
    keyPrefix: 'test ',
    open: async (config, selection) =>
      new (await recombination()).RecombinationWork(config, selection, { tests: true }),
  },
  leftovers: {
    job: 'recombine',
    keyPrefix: 'cleanup ',
    open: async (config, selection) =>
      (await import('../../jobs/recombine/cleanup.js')).cleanupWork(config, selection),
  },
  'comments-unread': {
    job: 'comments',
    open: async (config, selection) =>
      (await import('../../jobs/comments/poll.js')).commentWork(config, selection),
  },
  builds: {
    job: 'packages',
    keyPrefix: 'build ',
    async open(_config, selection, { concurrent, runner }) {
      // A package that is slow to answer gets a run of its own, whose step waits for it.
      const awaited = concurrent && runner === 'embedded' ? new Set<string>() : undefined;
      return (await import('../../jobs/packages/work.js')).packageWork({ ...selection, awaited });
    },
  },
  'modules-due': {
    job: 'modules',
    open: async () => (await import('../../jobs/modules/work.js')).moduleWork({}),
  },
  'repos-due': {
    job: 'repos',
    open: async () => (await import('../../jobs/repos/work.js')).repoWork({ now: false }),
  },
  'repos-expired': {
    job: 'repos',
    open: async () => (await import('../../jobs/repos/work.js')).repoCollectionWork(),
  },
  'maintenance-due': {
    job: 'maintenance',
    open: async (config, selection) =>
      (await import('../../jobs/maintenance/job.js')).maintenanceWork(config, selection),
  },
};

export function conditionOf({ condition, tasks }: Pipeline): Condition | undefined {
  const name = tasks ?? condition;
  return name && conditions[name];
}
