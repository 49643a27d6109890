// What a job gives the executor.
import { createHash } from 'node:crypto';
import type { Context } from '../context.js';
import type { Problem } from './job.js';
import type { Lease } from './lease.js';

/** At most `size` items that name a pool run at once in one executor. */
export interface Pool {
  name: string;
  size: number;
  /** An item that has ended keeps its place until its scope is searched, so that what follows it competes too. */
  keepsOrder?: boolean | undefined;
}

export interface Outcome {
  problems?: Problem[] | undefined;
  /** Puts the item's key into backoff whatever its next version is, as an error that is thrown does. */
  retryLater?: boolean | undefined;
}

export interface ItemFacts {
  /** Names the work and its lease. Two items with one key never run at once, in any process. */
  key: string;
  /** Differs for different work under one key. A version that has run is not run again without a pause. */
  version: string;
  /** Names the item in a problem. Default: the key. */
  subject?: string | undefined;
  /** What is searched again once it has run, such as its project. Without it, everything is. */
  scope?: string | undefined;
  /** The project of the configuration, and its branch, that a pipeline's run for this item is about. */
  project?: string | undefined;
  branch?: string | undefined;
  /** In place of `branch`, for an item that covers several: the version of each. */
  branches?: readonly { branch: string; version: string }[] | undefined;
  /** The parts of it that a runner on another machine can do: untrusted code, each described as JSON. */
  tasks?: readonly { label: string; input: unknown }[] | undefined;
  /** The keys of items that go first, if they are due. They must form no cycle. */
  needs?: readonly string[] | undefined;
  pools?: readonly Pool[] | undefined;
  /** Among the items that can start, the lowest goes first. Default: 0, and then the order of finding. */
  priority?: number | undefined;
  /** The earliest time at which it may start. */
  notBefore?: number | undefined;
  /** How long a single pass waits for `notBefore`, or for another process that holds the lease. Default: 0. */
  waitMs?: number | undefined;
}

export type WorkItem = ItemFacts &
  (
    | {
        /** See `LeaseOptions.deferred`. */
        lease?: 'deferred' | undefined;
        /** `context.signal` is the lease's. The work must be safe to repeat. */
        run(context: Context, lease: Lease): Promise<Outcome | undefined>;
      }
    | {
        /** For work that concerns this machine alone, or that does no harm beside itself. */
        lease: 'none';
        run(context: Context): Promise<Outcome | undefined>;
      }
    | {
        /** What kept the work under this key from being found. It is reported, and nothing is run. */
        problem: Problem;
      }
  );

/** One job's work. It lasts for one pass or one server, and may remember what it has read. */
export interface WorkSource {
  /**
   * Lists what is due, and changes nothing. With a scope, the result replaces the items of that scope, and may
   * add others. An error in one project or package is an item with `problem`, so that it stops no other.
   */
  find(context: Context, scope?: string): Promise<WorkItem[]>;
  /** Projects to search one by one, each as a scope, so that a slow one delays no other. */
  scopes?: readonly string[] | undefined;
  /** Called when a pass has ended, with its problems. Gives those to report, such as what waits for a person. */
  finish?(context: Context, problems: Problem[]): Promise<Problem[]>;
}

/** A version for any value that JSON can hold. */
export function versionOf(value: unknown): string {
  return createHash('sha256')
    .update(JSON.stringify([value]))
    .digest('hex')
    .slice(0, 16);
}

export function failedItem(facts: Omit<ItemFacts, 'version'>, problem: Problem): WorkItem {
  // The text of an error varies from one try to the next.
  return { ...facts, version: 'problem', problem };
}
