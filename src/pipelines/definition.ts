import type { z } from 'zod';
import { RUNNERS, type RunnerName } from '../config/sections/pipelines.js';
import { choice, flag, list, matching, reject, section, text, timeLimit } from '../config/values.js';
import { EVENTS } from './triggers/hints.js';
import { parseTimer } from './triggers/timers.js';

export const CONDITIONS = [
  'original-ahead',
  'patches-changed',
  'verdicts-changed',
  'leftovers',
  'comments-unread',
  'modules-due',
  'repos-due',
  'repos-expired',
  'maintenance-due',
] as const;
export type ConditionName = (typeof CONDITIONS)[number];

export const TASK_KINDS = ['tests', 'builds'] as const;
export type TaskKindName = (typeof TASK_KINDS)[number];

/** A name also goes into the names of files, workflows and Jenkins jobs. */
export const PIPELINE_NAME = /^[a-z][a-z0-9-]{0,59}$/;
const pipelineName = () => matching(PIPELINE_NAME, 'a name of small letters, digits and dashes');

/** One of Ligase's own commands, or the operator's shell command. */
export type PipelineStep = { ligase: string[] } | { run: string };

/** Splits at spaces, as a shell does, but expands nothing. */
export function splitWords(line: string): string[] | undefined {
  const word = /(?:[^\s'"]|'[^']*'|"[^"]*")+/g;
  if (line.replace(word, '').trim() !== '') return undefined;
  return (line.match(word) ?? []).map((one) => one.replace(/'([^']*)'|"([^"]*)"/g, '$1$2'));
}

const stepSchema = section(
  { ligase: text('a command of Ligase').optional(), run: text('a shell command').optional() },
  { shorthand: 'ligase' },
).transform(({ ligase, run }, context): PipelineStep => {
  if (run !== undefined && ligase === undefined) return { run };
  if (ligase === undefined || run !== undefined)
    return reject(context, [], 'needs either `ligase` or `run`.');
  const words = splitWords(ligase.replace(/^\s*ligase\s+/, ''));
  return words?.length ? { ligase: words } : reject(context, [], 'is not a command. Close every quote.');
});

const timerSchema = text('an interval or a cron expression').transform((value, context) =>
  value.trim() === 'never'
    ? undefined
    : (parseTimer(value) ??
      reject(
        context,
        [],
        `"${value}" is not valid. Give an interval such as 10m, a cron expression, or never.`,
      )),
);

export const definitionSchema = section({
  description: text().default(''),
  enabled: flag().default(true),
  events: list(choice(...EVENTS)).default([]),
  after: list(pipelineName()).default([]),
  timer: timerSchema.optional(),
  per: choice('branch', 'project', 'all').default('all'),
  lock: pipelineName().optional(),
  concurrent: flag().default(false),
  if: choice('always', ...CONDITIONS).default('always'),
  tasks: choice('none', ...TASK_KINDS).default('none'),
  steps: list(stepSchema).default([]),
  timeout: timeLimit().prefault('1h'),
  runner: choice(...RUNNERS).optional(),
  publishes: flag().default(false),
}).transform(({ if: condition, tasks, ...rest }, context) => {
  if (tasks === 'none' && rest.steps.length === 0) return reject(context, [], 'needs `steps` or `tasks`.');
  if (tasks !== 'none' && condition !== 'always')
    return reject(context, ['if'], 'does not go with `tasks`: such a pipeline runs when it has tasks.');
  if (tasks === 'none' && rest.publishes && (rest.runner ?? 'embedded') !== 'embedded')
    return reject(context, ['runner'], 'must be embedded: the steps write to the repos on this machine.');
  if (rest.concurrent && tasks !== 'builds' && condition !== 'modules-due')
    return reject(context, ['concurrent'], 'needs `tasks: builds` or `if: modules-due`.');
  return {
    ...rest,
    condition: condition === 'always' ? undefined : condition,
    tasks: tasks === 'none' ? undefined : tasks,
  };
});

export interface Pipeline extends Omit<z.infer<typeof definitionSchema>, 'runner'> {
  name: string;
  /** Whether a pipeline of this name ships with Ligase. */
  isShipped: boolean;
  /** The user's file, if there is one. */
  file: string | undefined;
  runner: RunnerName;
}

/** Whether it can be seen, without running it, that a pipeline has nothing to do. */
export const isConditional = ({ condition, tasks }: Pipeline): boolean => (condition ?? tasks) !== undefined;
