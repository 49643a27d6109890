import { z } from 'zod';
import type { GerritConfig } from '../../../config/sections/gerrit.js';
import { LigaseError, TransientError } from '../../../errors.js';
import type { Remote } from '../../../git/remote/remote.js';
import { type ProcessOptions, type ProcessResult, runProcess } from '../../../host/process.js';
import { shellWord, truncate } from '../../../host/text.js';
import type { Change, ChangeAction, GerritClient, PatchSet, ReviewInput } from './client.js';
import { BusyError, nameOf, parseChangeStatus, parseJson, requestError, retryWhenBusy } from './client.js';

const TIMEOUT_MS = 2 * 60_000;
const PAGE_SIZE = 100;
const OPTIONS = ['BatchMode=yes', 'ConnectTimeout=30', 'ServerAliveInterval=30'].flatMap((option) => [
  '-o',
  option,
]);
const SSH_FAILED = 255;

const account = z
  .object({ username: z.string().optional(), email: z.string().optional() })
  .optional()
  .transform(nameOf);
const patchSet = z.object({
  number: z.coerce.number(),
  revision: z.string(),
  ref: z.string(),
  uploader: account,
});
const approval = z.object({ type: z.string(), value: z.coerce.number(), by: account });

const changeRow = z
  .object({
    number: z.coerce.number(),
    id: z.string(),
    project: z.string(),
    branch: z.string(),
    subject: z.string().default(''),
    topic: z.string().optional(),
    url: z.string(),
    status: z.string(),
    owner: account,
    wip: z.boolean().default(false),
    private: z.boolean().default(false),
    currentPatchSet: patchSet.extend({ approvals: z.array(approval).default([]) }),
    patchSets: z.array(patchSet),
    comments: z
      .array(z.object({ timestamp: z.number(), reviewer: account, message: z.string() }))
      .default([]),
  })
  .transform(
    ({
      id,
      status,
      wip,
      private: hidden,
      currentPatchSet: { approvals, ...current },
      comments,
      ...rest
    }): Change => ({
      ...rest,
      changeId: id,
      status: parseChangeStatus(status),
      draft: wip || hidden,
      current,
      approvals: approvals.map(({ type, value, by }) => ({ label: type, value, by })),
      messages: comments.map(({ timestamp, reviewer, message }) => ({
        author: reviewer,
        text: message,
        time: timestamp,
      })),
    }),
  );

const lastRow = z.object({
  type: z.enum(['stats', 'error']),
  message: z.string().default(''),
  moreChanges: z.boolean().default(false),
});

/** Reads what `gerrit query` prints: a line for each change, and one that sums them up. */
export function parsePage(output: string, address: string): { changes: Change[]; more: boolean } {
  const rows = output.split('\n').flatMap((line) => (line.startsWith('{') ? [parseJson(line)] : []));
  const last = lastRow.safeParse(rows.pop()).data;
  if (!last) throw new TransientError(`The answer of ${address} to a search was cut short`);
  if (last.type === 'error') throw requestError('search for changes', last.message);
  const { data: changes, error } = z.array(changeRow).safeParse(rows);
  if (changes) return { changes, more: last.moreChanges };
  throw new LigaseError(
    `${address} lists changes, but not as Gerrit does: ${truncate(z.prettifyError(error), 500)}`,
  );
}

/** The site's `ssh://` address, with the bot's name where the configuration gives it apart. */
export function sshAddress({ ssh = '', username }: Pick<GerritConfig, 'ssh' | 'username'>): string {
  return `ssh://${username === undefined || ssh.includes('@') ? '' : `${encodeURIComponent(username)}@`}${ssh}`;
}

/** Starts the ssh that git would, so that both sign in as the same account. */
function runSsh(args: readonly string[], options: ProcessOptions): Promise<ProcessResult> {
  const { GIT_SSH_COMMAND: line, GIT_SSH: program } = process.env;
  if (line) return runProcess('sh', ['-c', `${line} "$@"`, 'ssh', ...args], options);
  return runProcess(program || 'ssh', args, options);
}

/** Runs `gerrit WORDS` on the site, which splits a command line as a shell does. */
export function runGerrit(
  address: string,
  words: readonly string[],
  options: ProcessOptions,
): Promise<ProcessResult> {
  const command = ['gerrit', ...words].map(shellWord).join(' ');
  // Gerrit ends its output before it sends the exit status. Were the input ended too, ssh might not wait for it.
  return runSsh([...OPTIONS, '--', address, command], { ...options, holdInput: true });
}

export class SshClient implements GerritClient {
  #user: Promise<string> | undefined;
  readonly #address: string;
  readonly #signal: AbortSignal;

  constructor(address: string, signal: AbortSignal) {
    this.#address = address;
    this.#signal = signal;
  }

  remote(project: string): Remote {
    return { url: `${this.#address}/${project}` };
  }

  // Gerrit has no command that says who is signed in, but ssh tells whom it would sign in as.
  self(): Promise<string> {
    return (this.#user ??= runSsh(['-G', '--', this.#address], { timeoutMs: TIMEOUT_MS }).then(
      ({ stdout, stderr }) => {
        const user = /^user (.+)$/m.exec(stdout.toString())?.[1];
        if (user !== undefined) return user;
        throw new LigaseError(`ssh does not tell which user it is at ${this.#address}: ${stderr.trim()}`);
      },
    ));
  }

  async page(query: string, start: number) {
    const flags = ['--format=JSON', '--current-patch-set', '--patch-sets', '--comments', `--start=${start}`];
    const words = ['query', ...flags, '--', `${query} limit:${PAGE_SIZE}`];
    return parsePage(await this.#run('search for changes', words, 'read'), this.#address);
  }

  review(change: Change, patchSet: PatchSet, { message, tag, labels }: ReviewInput): Promise<void> {
    const votes = Object.entries(labels).map(([label, value]) => `--label=${label}=${value}`);
    return this.#runReview('review', change, patchSet, [`--tag=${tag}`, ...votes], message);
  }

  act(change: Change, action: ChangeAction, message?: string): Promise<void> {
    return this.#runReview(action, change, change.current, [`--${action}`], message);
  }

  async addReviewer({ url, project, number }: Change, user: string): Promise<void> {
    const words = ['set-reviewers', `--project=${project}`, `--add=${user}`, String(number)];
    await this.#run(`add a reviewer to ${url}`, words, 'write');
  }

  async fetchGroups(user: string): Promise<string[]> {
    const output = await this.#run(
      `list the groups of ${user}`,
      ['ls-groups', '--verbose', `--user=${user}`],
      'read',
    );
    return output.split('\n').flatMap((line) => line.split('\t')[1] ?? []);
  }

  async #runReview(action: string, change: Change, { number }: PatchSet, flags: string[], message?: string) {
    const words = [
      'review',
      `--project=${change.project}`,
      ...flags,
      ...(message ? [`--message=${message}`] : []),
    ];
    await this.#run(`${action} ${change.url}`, [...words, `${change.number},${number}`], 'write');
  }

  #run(action: string, words: string[], kind: 'read' | 'write'): Promise<string> {
    // A write that may have been carried out is not sent again: the next pass sees what became of it.
    const ErrorClass = kind === 'write' ? TransientError : BusyError;
    return retryWhenBusy(this.#signal, async () => {
      const options = { signal: this.#signal, timeoutMs: TIMEOUT_MS };
      const { status, stdout, stderr, timedOut } = await runGerrit(this.#address, words, options);
      if (status === 0) return stdout.toString();
      const failure = `Cannot ${action} at ${this.#address}: ${truncate(stderr.trim(), 2000)}`;
      if (timedOut) throw new TransientError(`${this.#address} did not ${action} in time`);
      if (/Permission denied \(|Host key verification failed|Bad configuration/.test(stderr)) {
        throw new LigaseError(failure, {
          next: `Make \`ssh ${this.#address} gerrit version\` work without a question: check the user, the key and known_hosts.`,
        });
      }
      if (status === 127) {
        throw new LigaseError(failure, {
          next: 'If this host is not a Gerrit, give the replica `type: git`.',
        });
      }
      if (status === null || status === SSH_FAILED || /internal server error/i.test(stderr))
        throw new ErrorClass(failure);
      throw requestError(action, stderr);
    });
  }
}
