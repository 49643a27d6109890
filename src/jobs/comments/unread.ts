// Finds the commands that are yet to be dealt with. It writes nothing.
import type { Config } from '../../config/config.js';
import { branchesOf } from '../../config/layout.js';
import type { Context } from '../../context.js';
import type { Comment, Forge, Proposal } from '../../forges/forge.js';
import { isPlainGit } from '../../forges/open.js';
import { mapLimited } from '../../host/concurrency.js';
import { type Problem, type Selection, problemOf } from '../../work/job.js';
import { type Replicated, replicatedProjects } from '../recombine/replication.js';
import { type Command, parseCommands } from './parse.js';
import { isAboutRevision, revisionOf } from './rules.js';
import { type HandledComment, commentLogs, isRecent, watchedSince } from './state/comment-logs.js';
import { type Thread, readThreads } from './threads.js';

const CONCURRENCY = 4;

export interface UnreadComment {
  thread: Thread;
  comment: Comment;
  commands: Command[];
  /** A check's rerun shows its own progress, and gets no reply. */
  isRerun: boolean;
  /** The mutation as the forge has it now. */
  proposal: Proposal | undefined;
}

export const isFinished = (entry: HandledComment | undefined): boolean =>
  entry?.stage === 'answered' || entry?.stage === 'ignored';

/** Plain git has no comments. */
export function commentedProjects(config: Config, selection: Selection): Replicated[] {
  return replicatedProjects(config, selection).filter(({ replica }) => !isPlainGit(config, replica));
}

/** Whether an order is for a revision that no poll has seen yet. */
function isEarly({ thread, comment, commands, proposal }: UnreadComment): boolean {
  if (!proposal || proposal.revision === thread.revision || thread.stage === 'landed') return false;
  return commands.some(
    (command) =>
      isAboutRevision(command) && (revisionOf(command, comment) ?? proposal.revision) === proposal.revision,
  );
}

/** An early comment waits for that poll, and so do those after it. A hold goes ahead, unless that would undo it. */
function ready(unread: readonly UnreadComment[]): UnreadComment[] {
  const waiting: Command[] = [];
  return unread.filter((one) => {
    const mayPass =
      one.commands.every(({ verb }) => verb === 'hold') && !waiting.some(({ verb }) => verb === 'unhold');
    if (mayPass || (waiting.length === 0 && !isEarly(one))) return true;
    waiting.push(...one.commands);
    return false;
  });
}

/** Oldest first within each thread. One thread's error does not hide the others. */
export async function findUnread(context: Context, project: Replicated, forge: Forge, selection: Selection) {
  const view = await context.store.view();
  const since = await watchedSince(context, view, project.name);
  const threads = await readThreads(view, project, selection);
  const branches = [
    ...new Set(threads.map(({ branch }) => branchesOf(project.replica.layout, branch).patches)),
  ];
  let proposals: Promise<Proposal[]> | undefined;
  const problems: Problem[] = [];

  async function unreadOn(thread: Thread): Promise<UnreadComment[]> {
    const log = await view.get(commentLogs, [project.name, thread.id]);
    const finished = new Set(log?.entries.filter(isFinished).map(({ id }) => id));
    const reruns = (log?.reruns ?? []).map((rerun): Comment => ({ ...rerun, text: 'recheck' }));
    const found = [...(await forge.comments(thread.id)), ...reruns]
      .filter((comment) => !finished.has(comment.id) && isRecent(comment))
      .filter(({ at }) => Date.parse(at) >= Date.parse(since))
      .sort((a, b) => Date.parse(a.at) - Date.parse(b.at))
      .map((comment) => ({
        thread,
        comment,
        commands: parseCommands(comment.text),
        isRerun: reruns.includes(comment),
      }))
      .filter(({ commands }) => commands.length > 0);
    if (found.length === 0) return [];
    const listed = thread.isMutation ? await (proposals ??= forge.proposals(branches, new Map())) : [];
    const proposal = listed.find(({ id }) => id === thread.id);
    return ready(found.map((one) => ({ ...one, proposal })));
  }

  const unread = await mapLimited(threads, CONCURRENCY, (thread) =>
    unreadOn(thread).catch((error: unknown) => {
      context.signal.throwIfAborted();
      // A forge that is down fails every thread alike.
      if (problems.length === 0) problems.push(problemOf(project.name, error));
      return [];
    }),
  );
  return { since, unread: unread.flat(), problems };
}
