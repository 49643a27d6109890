import { suggestion } from '../../../config/values.js';
import type { Context } from '../../../context.js';
import { ExitStatus, LigaseError } from '../../../errors.js';
import type { Comment, Paragraph } from '../../../forges/forge.js';
import { redact } from '../../../host/secrets.js';
import { recheckPackage } from '../../packages/commands/recheck.js';
import { consent, hold, override, recheck, unhold } from '../../recombine/maintainer-commands.js';
import type { Replicated } from '../../recombine/replication.js';
import { type Command, VERBS } from '../parse.js';
import { HELP, findProjectPackage, readStatusReply } from '../replies.js';
import { checkCommand } from '../rules.js';
import type { RetryCounts, Role } from '../state/comment-logs.js';
import type { Thread } from '../threads.js';

/** One comment that is being carried out. */
interface CommandContext {
  context: Context;
  project: Replicated;
  thread: Thread;
  comment: Comment;
  role: Role;
  /** After a crash, these tell a recheck or a rebuild that has run already. The other orders can be repeated. */
  marks: RetryCounts;
}

export async function readRetryCounts(
  context: Context,
  project: string,
  thread: Thread,
): Promise<RetryCounts> {
  return {
    rechecks: thread.stage === 'open' ? thread.record.rechecks : 0,
    builds: (await findProjectPackage(context, project))?.attempts ?? 0,
  };
}

async function rebuild({ context, project, marks }: CommandContext): Promise<string> {
  const packageStatus = await findProjectPackage(context, project.name);
  if (!packageStatus) return `${project.name} has no package to build.`;
  const { name, attempts } = packageStatus;
  if (attempts > marks.builds) return `${name} has been built again.`;
  return {
    queued: `The last build of ${name} will be made again.`,
    succeeded: `The last build of ${name} succeeded. To repeat such a build, set publish.allow-force-rechecks.`,
    unbuilt: `${name} has not been built yet. Its first build is due in any case.`,
  }[await recheckPackage(context, name, context.config.publish.allowForceRechecks)];
}

async function dispatchCommand(
  commandContext: CommandContext,
  { verb, rest }: Command,
): Promise<string | Paragraph[]> {
  const { context, project, thread, comment, marks } = commandContext;
  const record = thread.stage === 'open' ? thread.record : undefined;
  const maintainerCommand = {
    projects: [project.name],
    branches: [thread.branch],
    id: record?.name ?? thread.id,
    by: comment.author,
    revision: thread.revision,
  };
  switch (verb) {
    case 'help':
      return HELP;
    case 'unknown':
      return `There is no command "${rest}". ${suggestion(rest, VERBS)}`;
    case 'status':
      return readStatusReply(context, project, thread);
    case 'recheck':
      return record?.outcomes && record.rechecks > marks.rechecks
        ? 'The tests have run again.'
        : recheck(context, maintainerCommand);
    case 'hold':
      return hold(context, maintainerCommand);
    case 'unhold':
      return unhold(context, maintainerCommand);
    case 'override':
      return override(context, maintainerCommand, rest);
    case 'ok-to-test':
      return record ? 'This revision may be tested already.' : consent(context, maintainerCommand);
    case 'rebuild':
      return rebuild(commandContext);
  }
}

/** Carries out an order or refuses it, and gives the answer. A temporary error is thrown, to be tried again. */
export async function runCommand(commandContext: CommandContext, command: Command): Promise<Paragraph[]> {
  const { comment, role, thread } = commandContext;
  try {
    const answer =
      checkCommand(command, comment, role, thread) ?? (await dispatchCommand(commandContext, command));
    return typeof answer === 'string' ? [{ text: answer }] : answer;
  } catch (error) {
    if (!(error instanceof LigaseError) || error.exitStatus === ExitStatus.transient) throw error;
    return [{ text: `Cannot carry out "${command.verb}". ${redact(error.message)}` }];
  }
}
