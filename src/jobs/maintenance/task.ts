import type { Context } from '../../context.js';

/** One piece of maintenance. Its functions give a line for each thing, which `verb` goes before. */
export interface Task {
  key: string;
  verb: 'pack' | 'compact' | 'delete';
  /** Whether it takes the lease named `key`. Most concern this machine alone. */
  leased?: boolean | undefined;
  /** What `run` would do. It changes nothing. */
  preview(context: Context): string[] | Promise<string[]>;
  run(context: Context): Promise<string[]>;
}
