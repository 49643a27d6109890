import { suggestion } from '../config/values.js';
import type { Context } from '../context.js';
import { ExitStatus, LigaseError } from '../errors.js';
import type { Comment, Paragraph } from '../forges/forge.js';
import { redact } from '../host/secrets.js';
import { recheck as recheckPackage } from '../packages/recheck.js';
import type { Replicated } from '../recombine/replication.js';
import { consent, hold, override, recheck, unhold } from '../recombine/rulings.js';
import { HELP, packageOf, statusOf } from './answers.js';
import type { Marks, Role } from './ledger.js';
import { type Order, VERBS } from './parse.js';
import { refusalOf } from './rules.js';
import type { Thread } from './threads.js';

/** One comment that is being carried out. */
interface Hearing {
  context: Context;
  project: Replicated;
  thread: Thread;
  comment: Comment;
  role: Role;
  /** After a crash, these tell a recheck or a rebuild that has run already. The other orders can be repeated. */
  marks: Marks;
}

export async function marksOf(context: Context, project: string, thread: Thread): Promise<Marks> {
  return {
    rechecks: thread.stage === 'open' ? thread.record.rechecks : 0,
    builds: (await packageOf(context, project))?.attempts ?? 0,
  };
}

async function rebuild({ context, project, marks }: Hearing): Promise<string> {
  const standing = await packageOf(context, project.name);
  if (!standing) return `${project.name} has no package to build.`;
  const { name, attempts } = standing;
  if (attempts > marks.builds) return `${name} has been built again.`;
  return {
    queued: `The last build of ${name} will be made again.`,
    succeeded: `The last build of ${name} succeeded. To repeat such a build, set publish.allow-force-rechecks.`,
    unbuilt: `${name} has not been built yet. Its first build is due in any case.`,
  }[await recheckPackage(context, name, context.config.publish.allowForceRechecks)];
}

async function carryOut(hearing: Hearing, { verb, rest }: Order): Promise<string | Paragraph[]> {
  const { context, project, thread, comment, marks } = hearing;
  const record = thread.stage === 'open' ? thread.record : undefined;
  const ruling = {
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
      return statusOf(context, project, thread);
    case 'recheck':
      return record?.outcomes && record.rechecks > marks.rechecks
        ? 'The tests have run again.'
        : recheck(context, ruling);
    case 'hold':
      return hold(context, ruling);
    case 'unhold':
      return unhold(context, ruling);
    case 'override':
      return override(context, ruling, rest);
    case 'ok-to-test':
      return record ? 'This revision may be tested already.' : consent(context, ruling);
    case 'rebuild':
      return rebuild(hearing);
  }
}

/** Carries out an order or refuses it, and gives the answer. A temporary error is thrown, to be tried again. */
export async function obey(hearing: Hearing, order: Order): Promise<Paragraph[]> {
  const { comment, role, thread } = hearing;
  try {
    const answer = refusalOf(order, comment, role, thread) ?? (await carryOut(hearing, order));
    return typeof answer === 'string' ? [{ text: answer }] : answer;
  } catch (error) {
    if (!(error instanceof LigaseError) || error.exitStatus === ExitStatus.transient) throw error;
    return [{ text: `Cannot carry out "${order.verb}". ${redact(error.message)}` }];
  }
}
