import { join, relative } from 'node:path';
import { z } from 'zod';
import type { Context } from '../../../context.js';
import { readCommit } from '../../../git/objects/commits.js';
import { headRef } from '../../../git/remote/transport.js';
import { count } from '../../../host/text.js';
import { RewriteRefusedError, archiveHistory, isCompaction, pruneState } from '../../../state/maintenance.js';
import { inOneLine } from '../../../work/job.js';
import { describeRefusal, forgetRefusal, noteRefusal, readRefusal } from '../audit/diagnose.js';
import { unlessBusy } from '../lock.js';
import { type StateHistory, planState } from '../plan.js';
import { Note } from '../state/notes.js';
import type { Task } from '../task.js';

/** The first commit of the history when this machine last pruned it. */
const prunedRoot = new Note('pruned-state', z.string());

/** Asks no host, so a shallow cache counts only the commits that it has. */
async function readHistory({ config, store }: Context): Promise<StateHistory> {
  const { repository } = await store.branch();
  const most = `--max-count=${config.maintenance.compactStateAfter + 1}`;
  const args = ['rev-list', '--first-parent', '--ignore-missing', most, headRef(config.state.branch), '--'];
  const commits = await repository.lines(args);
  const oldest = commits.at(-1);
  if (oldest === undefined || oldest === (await prunedRoot.read(config))) return { commits: commits.length };
  const root = await readCommit(repository, oldest);
  return {
    commits: commits.length,
    unpruned: isCompaction(root) ? { root: root.id, at: root.time * 1000 } : undefined,
  };
}

async function compact({ config, store, log, signal }: Context, keep: number): Promise<string[]> {
  try {
    const archive = await archiveHistory(store, join(config.baseDir, 'state-history'), keep, signal);
    await forgetRefusal(config);
    if (!archive) return [];
    return [`the state: its ${count(archive.commits, 'older commit')} are in ${archive.file}`];
  } catch (error) {
    if (!(error instanceof RewriteRefusedError)) throw error;
    await noteRefusal(config, error.message);
    log.warn(inOneLine(describeRefusal(error.message)));
    return [];
  }
}

function prune({ config, store, signal }: Context, gitDir: string, root: string, done: string[]) {
  return unlessBusy(gitDir, async () => {
    await pruneState(store, signal);
    await prunedRoot.write(config, root);
    return done;
  });
}

/** After a host has refused, only a person's request tries again. */
export async function findCompaction(context: Context, isRequested: boolean): Promise<Task[]> {
  const { config, store } = context;
  const limit = config.maintenance.compactStateAfter;
  if (limit === Infinity || (!isRequested && (await readRefusal(config)) !== undefined)) return [];
  const due = planState(await readHistory(context), config.maintenance, Date.now());
  if (!due) return [];
  if (due.step === 'compact') {
    const preview = () => [`the state, which has more than ${limit} commits`];
    const run = (leased: Context) => compact(leased, due.keep);
    return [{ key: 'compact the state', verb: 'compact', leased: true, preview, run }];
  }
  const gitDir = (await store.branch()).repository.path;
  const what = [`the commits from before the last compaction in ${relative(config.baseDir, gitDir)}`];
  const run = (own: Context) => prune(own, gitDir, due.root, what);
  return [{ key: 'prune the state', verb: 'delete', preview: () => what, run }];
}
