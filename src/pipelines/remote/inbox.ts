// Where the results of runs on other machines arrive: <base-dir>/inbox/<ticket>/, with a folder for each task.
import { existsSync } from 'node:fs';
import { lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { ifExists, readTextFile, removeTree } from '../../host/fs/files.js';
import type { View } from '../../state/transaction.js';
import { TICKET, runOfTicket } from '../state/runs.js';
import type { RunResult } from '../steps.js';

/** Arrives last, and so says that the rest is there. */
export const RECEIPT = 'done.json';
/** The log of steps that ran elsewhere. */
export const STEPS_LOG = 'steps.log';

/** The only paths that a run can hand over. None has a dot first, so none can lead out of its folder. */
export const HANDED_OVER = /^(done\.json|steps\.log|task-\d{1,3}\/\w[\w.+~^-]{0,240})$/;

const MAX_RECEIPT_BYTES = 4096;
const receiptSchema = z.object({ result: z.enum(['passed', 'failed', 'retry']), summary: z.string() });

export const inboxOf = (config: Config, ticket = ''): string => join(config.baseDir, 'inbox', ticket);
export const taskFolder = (index: number): string => `task-${index}`;

export const isDelivered = (config: Config, ticket: string): boolean =>
  existsSync(join(inboxOf(config, ticket), RECEIPT));

/** The plain files in `folder` that may be handed over, with the receipt last. Links are never followed. */
export async function listResults(folder: string): Promise<string[]> {
  const listEntries = async (path: string) => (await ifExists(readdir(path, { withFileTypes: true }))) ?? [];
  const paths: string[] = [];
  for (const entry of await listEntries(folder)) {
    if (entry.isFile()) paths.push(entry.name);
    if (!entry.isDirectory()) continue;
    for (const inner of await listEntries(join(folder, entry.name)))
      if (inner.isFile()) paths.push(`${entry.name}/${inner.name}`);
  }
  return paths
    .filter((path) => HANDED_OVER.test(path))
    .sort((a, b) => Number(a === RECEIPT) - Number(b === RECEIPT));
}

/** rsync can bring anything, so all that `listResults` would not list is removed before a file is read. */
export async function removeUnexpectedFiles(folder: string): Promise<void> {
  if (!(await lstat(folder)).isDirectory()) return removeTree(folder);
  const kept = new Set(await listResults(folder));
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const inner = entry.isDirectory() ? await readdir(join(folder, entry.name)) : undefined;
    for (const path of inner?.map((name) => `${entry.name}/${name}`) ?? [entry.name])
      if (!kept.has(path)) await removeTree(join(folder, path));
  }
}

export async function readReceipt(folder: string): Promise<RunResult> {
  try {
    return receiptSchema.parse(JSON.parse(await readTextFile(join(folder, RECEIPT), MAX_RECEIPT_BYTES)));
  } catch {
    return { result: 'retry', summary: `The runner handed over a ${RECEIPT} that cannot be read` };
  }
}

/** The tickets in the inbox whose attempt is over. */
export async function findStaleInboxes(config: Config, view: View): Promise<string[]> {
  const stale = [];
  for (const name of (await ifExists(readdir(inboxOf(config)))) ?? [])
    if (TICKET.test(name) && !(await runOfTicket(view, name))) stale.push(name);
  return stale;
}

export async function sweepInbox({ config, store }: Context): Promise<void> {
  const stale = await findStaleInboxes(config, await store.view());
  // An attempt may have begun since that view, and the end of another may not be published yet.
  await store.flush();
  const view = await store.reload();
  for (const name of stale) if (!(await runOfTicket(view, name))) await removeTree(inboxOf(config, name));
}
