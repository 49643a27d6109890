// Who may say what, and when. Nothing here does I/O.
import type { Comment } from '../../forges/forge.js';
import { DAY_MS } from '../../host/time.js';
import type { Command } from './parse.js';
import { type CommentLog, type HandledComment, type Role } from './state/comment-logs.js';
import type { Thread } from './threads.js';

/** Answers within a day. A maintainer has no limit. */
export const LIMITS = { author: 10, strangersOnThread: 5, strangersInProject: 50 };

/** Whether answering the comment would go past a limit. `logs` are all of the project's. */
export function isOverLimit(
  logs: readonly CommentLog[],
  thread: string,
  { at, role }: HandledComment,
): boolean {
  const counts = (entry: HandledComment) =>
    entry.role === role && entry.stage !== 'ignored' && Date.parse(entry.at) > Date.parse(at) - DAY_MS;
  const answers = (some: readonly CommentLog[]) =>
    some.flatMap(({ entries }) => entries.filter(counts)).length;
  const here = answers(logs.filter(({ id }) => id === thread));
  if (role === 'stranger')
    return here >= LIMITS.strangersOnThread || answers(logs) >= LIMITS.strangersInProject;
  return role === 'author' && here >= LIMITS.author;
}

/** The revision that an order is about, if that is certain. */
export const revisionOf = (command: Command, comment: Comment): string | undefined =>
  command.revision ?? comment.revision;

const isReadOnly = ({ verb }: Command) => verb === 'help' || verb === 'status' || verb === 'unknown';

/** Whether an order means something else on another revision. A hold is on the change as a whole. */
export const isAboutRevision = ({ verb }: Command): boolean =>
  verb === 'recheck' || verb === 'override' || verb === 'ok-to-test';

/** Why an order is not carried out, if it is not. */
export function checkCommand(
  command: Command,
  comment: Comment,
  role: Role,
  thread: Thread,
): string | undefined {
  const { verb } = command;
  if (isReadOnly(command)) return undefined;
  if (role !== 'maintainer' && !(role === 'author' && verb === 'recheck'))
    return `Only a maintainer${verb === 'recheck' ? " or a mutation's author" : ''} may say "${verb}".`;
  if (verb === 'rebuild')
    return thread.stage === 'landed' ? undefined : 'This has not landed, so it has no build yet.';
  if (thread.stage === 'landed') return `This has landed, so it is too late for "${verb}".`;
  if (thread.stage === 'unconsented' && verb !== 'ok-to-test')
    return 'This revision has no recombination yet. A maintainer must first say "/ligase ok-to-test".';
  if (!isAboutRevision(command)) return undefined;

  const revision = revisionOf(command, comment);
  if (revision !== undefined && revision !== thread.revision)
    return `Your "${verb}" is for a revision that has been replaced. If it holds for ${thread.revision} too, say it again.`;
  if (verb === 'override' && command.rest === '')
    return 'An override needs a reason, which goes on record: "/ligase override REASON".';
  if (revision !== undefined || verb === 'recheck') return undefined;
  const again = `/ligase ${verb} ${thread.revision}${verb === 'override' ? ' REASON' : ''}`;
  return `The forge cannot tell which revision you saw. Check that it is the one named here, and say "${again}".`;
}
