// A comment goes through three stages, each on record before the next: begun, done and answered.
import type { Config } from '../../config/config.js';
import type { Context } from '../../context.js';
import { ExitStatus, LigaseError, messageOf } from '../../errors.js';
import type { ForgeEvent } from '../../forges/event.js';
import type { Forge, Paragraph } from '../../forges/forge.js';
import { openForge } from '../../forges/open.js';
import { type WorkItem, type WorkSource, failedItem, versionOf } from '../../work/item.js';
import { type Problem, type Selection, problemOf } from '../../work/job.js';
import type { Lease } from '../../work/lease.js';
import { runUntilIdle } from '../../work/pass.js';
import { type Replicated, replicatedProject } from '../recombine/replication.js';
import { isOverLimit } from './rules.js';
import {
  type HandledComment,
  type Role,
  commentLogs,
  forgetOld,
  handledCommentOf,
  updateCommentLog,
} from './state/comment-logs.js';
import { commentWatches, putHandledComments } from './state/comment-logs.js';
import { readRetryCounts, runCommand } from './steps/run-command.js';
import { readThreads } from './threads.js';
import { type UnreadComment, commentedProjects, findUnread, isFinished } from './unread.js';

const LEASE_WAIT_MS = 2 * 60_000;

/** A comment that was carried out or refused. */
interface CommentReply {
  project: string;
  /** Of the review or the mutation. */
  id: string;
  by: string;
  commands: string[];
  reply: Paragraph[];
}

export const describeReply = ({ project, id, by, commands }: CommentReply): string =>
  `${project} ${id}: answered ${commands.join(', ')} by ${by}`;

/** One project's comments, under its lease. */
class CommentHandler {
  readonly #maintainers = new Map<string, boolean>();
  /** By thread. A flood is put on record in one commit. */
  readonly #ignored = new Map<string, HandledComment[]>();
  readonly #context: Context;
  readonly #project: Replicated;
  readonly #forge: Forge;
  readonly #lease: Lease;

  constructor(context: Context, project: Replicated, forge: Forge, lease: Lease) {
    this.#context = context;
    this.#project = project;
    this.#forge = forge;
    this.#lease = lease;
  }

  async handleComment(unread: UnreadComment): Promise<CommentReply | undefined> {
    const context = this.#context;
    const project = this.#project;
    const { thread, comment, commands: parsedCommands } = unread;
    const all = await (await context.store.view()).list(commentLogs, [project.name]);
    const known = all.find(({ id }) => id === thread.id)?.entries.find(({ id }) => id === comment.id);
    if (isFinished(known)) return undefined;
    const entry = known ?? handledCommentOf(comment, await this.#fetchRole(unread), 'begun');
    if (!known && isOverLimit(all, thread.id, entry)) {
      this.#ignored.set(thread.id, [...(this.#ignored.get(thread.id) ?? []), { ...entry, stage: 'ignored' }]);
      return undefined;
    }

    const reply = entry.reply ?? (await this.#runCommands(unread, entry));
    if (!unread.isRerun) await this.#send(unread, reply);
    await this.#record('Answer', unread, { ...entry, stage: 'answered', marks: undefined, reply: undefined });
    const commands = parsedCommands.map(({ verb }) => verb);
    return { project: project.name, id: thread.id, by: comment.author, commands, reply };
  }

  async close(): Promise<void> {
    const { name } = this.#project;
    await this.#context.store.transact(`Tidy the comments of ${name}`, async (transaction) => {
      await this.#lease.confirm(transaction);
      for (const [id, entries] of this.#ignored) await putHandledComments(transaction, name, id, entries);
      await forgetOld(transaction, name);
    });
  }

  async #fetchRole({ comment: { author }, proposal }: UnreadComment): Promise<Role> {
    const maintains = this.#maintainers.get(author) ?? (await this.#forge.isMaintainer(author));
    this.#maintainers.set(author, maintains);
    return maintains ? 'maintainer' : proposal?.author === author ? 'author' : 'stranger';
  }

  async #runCommands(unread: UnreadComment, entry: HandledComment): Promise<Paragraph[]> {
    const context = this.#context;
    const project = this.#project;
    // An earlier order may have changed how it stands.
    const current = async () => {
      const threads = await readThreads(await context.store.view(), project, {
        branches: [unread.thread.branch],
      });
      return threads.find(({ id }) => id === unread.thread.id) ?? unread.thread;
    };
    const marks = entry.marks ?? (await readRetryCounts(context, project.name, await current()));
    await this.#record('Take up', unread, { ...entry, marks });
    const reply: Paragraph[] = [];
    for (const command of unread.commands) {
      const commandContext = {
        context,
        project,
        thread: await current(),
        comment: unread.comment,
        role: entry.role,
        marks,
      };
      reply.push(...(await runCommand(commandContext, command)));
    }
    await this.#record('Settle', unread, { ...entry, stage: 'done', marks: undefined, reply });
    return reply;
  }

  /** A forge that refuses the reply, as on a locked conversation, would refuse it every time. */
  async #send({ thread, comment }: UnreadComment, reply: Paragraph[]): Promise<void> {
    try {
      await this.#forge.reply(thread.id, comment, reply);
    } catch (error) {
      if (!(error instanceof LigaseError) || error.exitStatus !== ExitStatus.failed) throw error;
      this.#context.log.warn(
        `Cannot answer ${comment.author} on ${this.#project.name} ${thread.id}: ${messageOf(error)}`,
      );
    }
  }

  #record(verb: string, { thread, comment }: UnreadComment, entry: HandledComment): Promise<void> {
    const { name } = this.#project;
    const message = `${verb} a comment by ${comment.author} on ${name} ${thread.id}`;
    return this.#context.store.transact(message, async (transaction) => {
      await this.#lease.confirm(transaction);
      await putHandledComments(transaction, name, thread.id, [entry]);
    });
  }
}

async function answerAll(
  handler: CommentHandler,
  project: string,
  unread: readonly UnreadComment[],
  lease: Lease,
) {
  const answers: CommentReply[] = [];
  // Within a thread, order matters: after an error its later comments wait too.
  const errors = new Map<string, Problem>();
  for (const one of unread) {
    lease.signal.throwIfAborted();
    if (errors.has(one.thread.id)) continue;
    await handler.handleComment(one).then(
      (answer) => answer && answers.push(answer),
      (error: unknown) => errors.set(one.thread.id, problemOf(project, error)),
    );
  }
  return { answers, problems: [...errors.values()] };
}

/** Carries out and answers each new command once, whatever crashes, and however many workers do this at a time. */
export function commentWork(
  config: Config,
  selection: Selection,
  onAnswer?: (answer: CommentReply, context: Context) => void,
): WorkSource {
  async function find(outer: Context, name = ''): Promise<WorkItem[]> {
    const project = replicatedProject(config, name);
    const forgeFor = (context: Context) => openForge(context, name, project.replica);
    const { since, unread, problems } = await findUnread(outer, project, await forgeFor(outer), selection);
    const facts = { subject: name, scope: name, project: name };
    const items = problems.map((problem) => failedItem({ ...facts, key: `read comments ${name}` }, problem));
    const watchKey = `watch comments ${name}`;
    if (!(await (await outer.store.view()).get(commentWatches, [name]))) {
      const run = ({ store }: Context) =>
        store.transact(`Start to read the comments of ${name}`, async (transaction) => {
          await transaction.update(commentWatches, [name], (watch) => watch ?? { since });
          return undefined;
        });
      items.push({ ...facts, key: watchKey, version: '', lease: 'none', run });
    }
    if (unread.length === 0) return items;
    const branches = [...new Set(unread.map(({ thread }) => thread.branch))].map((branch) => ({
      branch,
      version: versionOf(
        unread.flatMap(({ thread, comment }) => (thread.branch === branch ? comment.id : [])),
      ),
    }));
    async function run(context: Context, lease: Lease) {
      const handler = new CommentHandler(context, project, await forgeFor(context), lease);
      const { answers, problems } = await answerAll(handler, name, unread, lease);
      for (const answer of answers) onAnswer?.(answer, context);
      await handler.close();
      return { problems, retryLater: problems.length > 0 };
    }
    const key = `comments ${name}`;
    const version = versionOf(branches);
    return [...items, { ...facts, key, version, branches, needs: [watchKey], waitMs: LEASE_WAIT_MS, run }];
  }
  return { scopes: commentedProjects(config, selection).map(({ name }) => name), find };
}

export async function pollComments(context: Context, selection: Selection = {}) {
  const answers: CommentReply[] = [];
  const work = commentWork(context.config, selection, (answer) => answers.push(answer));
  return { answers, problems: await runUntilIdle(context, work) };
}

/**
 * Keeps a request to run a check again, which the next poll takes as its sender's `recheck`. A forge keeps no
 * record of it, so the event must be one whose signature was checked.
 */
export async function noteRerun(context: Context, selection: Selection, event: ForgeEvent): Promise<void> {
  const { id, actor: author, revision, subject } = event;
  if (event.kind !== 'rerun' || author === undefined || revision === undefined) return;
  const rerun = { id: `rerun-${id}`, at: new Date().toISOString(), author, revision };
  await context.store.transact(`Note a rerun by ${author}`, async (transaction) => {
    for (const project of commentedProjects(context.config, selection)) {
      for (const thread of await readThreads(transaction, project)) {
        if (thread.revision !== revision || thread.id !== (subject ?? thread.id)) continue;
        await updateCommentLog(transaction, project.name, thread.id, ({ reruns }) => ({
          reruns: reruns.some((known) => known.id === rerun.id) ? reruns : [...reruns, rerun],
        }));
      }
    }
  });
}
