import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeFiles } from '../folders.js';
import { TestRepo } from '../git.js';
import { type Actor, invalid, notFound } from './accounts.js';
import type { GithubServer } from './server.js';

export const ZERO = '0'.repeat(40);
/** The post-receive hook writes each push here, so that one straight to the folder is noticed too. */
export const PUSH_LOG = 'pushes.log';

export interface Pull {
  number: number;
  author: string;
  title: string;
  body: string | null;
  draft: boolean;
  state: 'open' | 'closed';
  mergedAt: string | null;
  base: string;
  head: { repository: HostedRepository; branch: string; sha: string };
  reviewers: string[];
  reviews: { id: number; author: string; state: string; commit: string; body: string; at: string }[];
  comments: { id: number; author: string; body: string; at: string }[];
}

/** A bare repository, and what GitHub keeps beside it. Its methods are what people do in the web interface. */
export class HostedRepository {
  readonly id: number;
  readonly owner: string;
  readonly git: TestRepo;
  /** By login. Anybody else may read a public repository. */
  readonly roles = new Map<string, 'admin' | 'write' | 'read'>();
  /** The types of the rules on each branch. They are reported, not enforced. */
  readonly rules = new Map<string, string[]>();
  readonly heads = new Map<string, string>();
  readonly pulls: Pull[] = [];
  readonly checkRuns = [];
  readonly statuses = [];
  readonly pushes = [];
  private = false;
  appInstalled = true;
  actionsMayOpenPulls = true;
  #logged = 0;
  readonly #server: GithubServer;

  constructor(
    server: GithubServer,
    readonly name: string,
  ) {
    this.#server = server;
    this.id = server.nextId();
    this.owner = name.split('/')[0];
    this.roles.set(this.owner, 'admin');
    this.git = TestRepo.create(join(server.folder, `${name}.git`), '--bare', '--template=');
    const settings = [
      `[core]\nhooksPath = ${join(server.folder, 'hooks')}`,
      '[receive]\nhideRefs = refs/pull\nautoGc = false',
      '[uploadpack]\nallowAnySHA1InWant = true\nallowFilter = true\n',
    ];
    appendFileSync(join(this.git.path, 'config'), settings.join('\n'));
    writeFileSync(join(this.git.path, PUSH_LOG), '');
  }

  get url(): string {
    return `${this.#server.url}/${this.name}.git`;
  }

  allows(actor: Actor | undefined, permission: string, level: string): boolean {
    if (level === 'read' && !this.private) return true;
    if (!actor || !this.admits(actor)) return false;
    if (level === 'read') return permission === 'metadata' || actor.permissions[permission] !== undefined;
    const mayWrite = actor.kind !== 'personal' || /admin|write/.test(this.roles.get(actor.login));
    return mayWrite && actor.permissions[permission] === 'write';
  }

  /** Whether the actor is a collaborator, or is installed here. */
  admits(actor: Actor): boolean {
    if (actor.kind === 'personal') return this.roles.has(actor.login);
    return this.appInstalled || actor.login === 'github-actions[bot]';
  }

  pull(number: number | string): Pull {
    this.#server.sync();
    const pull = this.pulls[Number(number) - 1];
    if (!pull) throw notFound();
    return pull;
  }

  /** `head` is a branch of `from`, which is this repository or a fork. */
  openPull(
    author: string,
    { base, head, from = this as HostedRepository, title = head, body = null, draft = false },
  ): Pull {
    this.#server.sync();
    const sha = from.heads.get(head);
    if (!sha || !this.heads.has(base)) throw invalid(`${sha ? 'base' : 'head'} is invalid`);
    if (title.length > 256 || body?.length > 65536) throw invalid('The title or the body is too long');
    const lists = { reviewers: [], reviews: [], comments: [] };
    const pull: Pull = {
      number: this.pulls.length + 1,
      author,
      title,
      body,
      draft,
      state: 'open',
      mergedAt: null,
      base,
      head: { repository: from, branch: head, sha },
      ...lists,
    };
    this.#refuseTwin(pull);
    this.#follow(pull, sha);
    const common = this.mergeBase(sha, this.heads.get(base));
    if (!common) throw invalid(`The ${head} branch has no history in common with ${base}`);
    if (common === sha) throw invalid(`No commits between ${base} and ${head}`);
    this.pulls.push(pull);
    this.#server.webhooks.pull(this, 'opened', pull, author);
    return pull;
  }

  close(pull: Pull, by: string, merged = false): void {
    if (pull.state === 'closed') return;
    Object.assign(pull, { state: 'closed', mergedAt: merged ? this.#server.now() : null });
    this.#server.webhooks.pull(this, 'closed', pull, by);
  }

  /** Presses "Merge pull request", which makes a merge commit even where a fast-forward would do. */
  merge(pull: Pull, by: string): void {
    const [base, head] = [this.heads.get(pull.base), pull.head.sha];
    const tree = this.git.git('merge-tree', '--write-tree', base, head);
    const message = `Merge pull request #${pull.number}`;
    this.moveBranch(pull.base, this.git.git('commit-tree', tree, '-p', base, '-p', head, '-m', message), by);
  }

  reopen(pull: Pull, by: string): void {
    if (pull.state === 'open') return;
    const { repository, branch, sha } = pull.head;
    const now = repository.heads.get(branch);
    if (pull.mergedAt) throw invalid('state cannot be changed. The pull request is merged.');
    if (!now || !this.heads.has(pull.base))
      throw invalid('state cannot be changed. A branch has been deleted.');
    if (repository.mergeBase(sha, now) !== sha) {
      throw invalid(`state cannot be changed. The ${branch} branch was force-pushed or recreated.`);
    }
    this.#refuseTwin(pull);
    this.#follow(pull, now);
    pull.state = 'open';
    this.#server.webhooks.pull(this, 'reopened', pull, by);
  }

  review(pull: Pull, author: string, state: 'APPROVED' | 'CHANGES_REQUESTED' | 'COMMENTED', body = ''): void {
    if (author === pull.author && state !== 'COMMENTED')
      throw invalid('Can not review your own pull request');
    const review = {
      id: this.#server.nextId(),
      author,
      state,
      commit: pull.head.sha,
      body,
      at: this.#server.now(),
    };
    pull.reviews.push(review);
    this.#server.webhooks.review(this, 'submitted', pull, review, author);
  }

  dismiss(pull: Pull, review: Pull['reviews'][number], by: string): void {
    review.state = 'DISMISSED';
    this.#server.webhooks.review(this, 'dismissed', pull, review, by);
  }

  comment(pull: Pull, author: string, body: string) {
    if (body.length > 65536) throw invalid('Body is too long (maximum is 65536 characters)');
    const comment = { id: this.#server.nextId(), author, body, at: this.#server.now() };
    pull.comments.push(comment);
    this.#server.webhooks.comment(this, 'created', pull, comment);
    return comment;
  }

  /** Presses "Re-run" on a check. */
  rerun(checkRun, by: string): void {
    this.#server.webhooks.checkRun(this, 'rerequested', checkRun, by);
  }

  /** Moves a branch without a push, as the API and the merge button do. `ZERO` deletes it. */
  moveBranch(branch: string, sha: string, by: string): void {
    this.git.git('update-ref', `refs/heads/${branch}`, sha);
    this.#pushed(by, [[this.heads.get(branch) ?? ZERO, sha, `refs/heads/${branch}`]]);
  }

  mergeBase(one: string, other: string): string | undefined {
    if (one === other) return one;
    try {
      return this.git.git('merge-base', one, other);
    } catch {
      return undefined;
    }
  }

  /** Takes note of new pushes. */
  sync(): void {
    const entries = readFileSync(join(this.git.path, PUSH_LOG), 'utf8').split('\n\n').slice(0, -1);
    while (this.#logged < entries.length) {
      const [by, ...updates] = entries[this.#logged++].split('\n');
      this.#pushed(
        by,
        updates.map((update) => update.split(' ')),
      );
    }
  }

  #pushed(by: string, updates: string[][]): void {
    const moved = new Set<string>();
    const timestamp = this.#server.now();
    for (const [before, after, ref] of updates) {
      this.pushes.push({ id: this.#server.nextId(), before, after, ref, timestamp });
      this.#server.webhooks.push(this, { before, after, ref }, by);
      if (!ref.startsWith('refs/heads/')) continue;
      const branch = ref.slice('refs/heads/'.length);
      moved.add(branch);
      if (after === ZERO) this.heads.delete(branch);
      else this.heads.set(branch, after);
    }
    for (const host of this.#server.repositories.values()) {
      for (const pull of host.pulls.filter(({ state }) => state === 'open')) {
        const headMoved = pull.head.repository === this && moved.has(pull.head.branch);
        const baseMoved = host === this && moved.has(pull.base);
        if (!headMoved && !baseMoved) continue;
        const refresh = () => pull.state === 'open' && host.#refresh(pull, by, headMoved);
        if (this.#server.lagMs > 0) setTimeout(refresh, this.#server.lagMs);
        else refresh();
      }
    }
  }

  #refresh(pull: Pull, by: string, headMoved: boolean): void {
    const sha = pull.head.repository.heads.get(pull.head.branch);
    const base = this.heads.get(pull.base);
    if (!sha || !base) return this.close(pull, by);
    if (headMoved) this.#follow(pull, sha);
    const common = this.mergeBase(sha, base);
    // A head that is pushed back onto its base leaves nothing to merge, which closes the pull request.
    if (!common || common === sha) this.close(pull, by, common === sha && !headMoved);
    else if (headMoved) this.#server.webhooks.pull(this, 'synchronize', pull, by);
  }

  #follow(pull: Pull, sha: string): void {
    const ref = `refs/pull/${pull.number}/head`;
    if (pull.head.repository === this) writeFiles(this.git.path, { [ref]: `${sha}\n` });
    else this.git.git('fetch', '--quiet', '--no-auto-gc', pull.head.repository.git.path, `+${sha}:${ref}`);
    pull.head.sha = sha;
  }

  #refuseTwin({ base, head }: Pull): void {
    const isTwin = (other: Pull) =>
      other.base === base && other.head.repository === head.repository && other.head.branch === head.branch;
    if (this.pulls.some((other) => other.state === 'open' && isTwin(other))) {
      throw invalid(`A pull request already exists for ${head.repository.owner}:${head.branch}.`);
    }
  }
}
