import type { Config } from '../config/config.js';
import type { Context } from '../context.js';
import { ExitStatus, explained, messageOf } from '../errors.js';
import { redact } from '../host/secrets.js';
import type { WorkSource } from './item.js';

/** Narrows a pass. An absent list selects everything. */
export interface Selection {
  projects?: string[] | undefined;
  branches?: string[] | undefined;
  watchMethods?: string[] | undefined;
  /** Work from what the clones already hold. */
  noFetch?: boolean | undefined;
}

/** Something that failed or waits for a person. */
export interface Problem {
  subject: string;
  message: string;
  /** Evidence, such as the end of a log. */
  detail?: string | undefined;
  /** What a person should do about it. */
  next?: string | undefined;
  transient?: boolean | undefined;
}

/** One finding of `ligase doctor`. */
export interface Diagnosis {
  subject: string;
  level: 'ok' | 'warning' | 'error';
  message: string;
  next?: string | undefined;
}

export interface JobStatus {
  /** Merged into the object that `status --json` prints. */
  data: Record<string, unknown>;
  lines: string[];
  problems: Problem[];
}

/** What `run`, `status` and `doctor` ask of each job. */
export interface Job {
  /** Loads what one pass needs to find the job's work, which the executor runs. */
  open?(config: Config, selection: Selection): Promise<WorkSource>;
  /** Reads the state alone. */
  status(context: Context, selection: Selection): Promise<JobStatus>;
  diagnose(context: Context): Promise<Diagnosis[]>;
}

/** Turns one subject's error into a value, so that it does not stop the others. */
export function problemOf(subject: string, error: unknown): Problem {
  const known = explained(error);
  return {
    subject,
    message: redact(messageOf(error)),
    detail: !known && error instanceof Error ? redact(error.stack ?? '') : undefined,
    next: known?.next,
    transient: known?.exitStatus === ExitStatus.transient,
  };
}

/** A problem with its remedy, for a place that holds one piece of text. */
export function inOneLine({ message, next }: Pick<Problem, 'message' | 'next'>): string {
  return next ? `${message.replace(/\.$/, '')}. ${next}` : message;
}

export function exitStatusFor(problems: readonly Problem[]): ExitStatus {
  if (problems.length === 0) return ExitStatus.done;
  return problems.every((problem) => problem.transient) ? ExitStatus.transient : ExitStatus.failed;
}

/** Runs one check, which returns what it found to be well or throws. */
export async function diagnose(subject: string, check: () => Promise<string>): Promise<Diagnosis> {
  try {
    return { subject, level: 'ok', message: await check() };
  } catch (error) {
    const { message, next } = problemOf(subject, error);
    return { subject, level: 'error', message, next };
  }
}
