import { createHash } from 'node:crypto';
import { z } from 'zod';
import type { Layout } from '../../config/layout.js';
import type { Context } from '../../context.js';
import { StaleRefError } from '../../git/errors.js';
import type { Remote } from '../../git/remote/remote.js';
import {
  type Heads,
  type RefUpdate,
  headRef,
  listHeads,
  pushAll,
  pushAtomically,
} from '../../git/remote/transport.js';
import type { Repository } from '../../git/repository.js';
import { Collection } from '../../state/collection.js';
import { objectId } from '../../state/landings.js';
import type { Transaction } from '../../state/transaction.js';
import type { Diagnosis } from '../../work/job.js';
import type {
  Comment,
  Forge,
  Proposal,
  ProposalDraft,
  Report,
  Review,
  ReviewDraft,
  Subject,
} from '../forge.js';

export const reviews = new Collection(
  'reviews',
  ['project', 'branch'],
  z
    .object({
      id: z.string(),
      branch: z.string(),
      topic: z.string(),
      revision: objectId,
      votes: z.array(
        z.object({ kind: z.enum(['pass', 'fail', 'veto']), by: z.string(), summary: z.string() }),
      ),
    })
    .describe('An open review on a plain git host, with the votes on its current revision.'),
);

const BOT = 'ligase';
const MUTATIONS = 'mutation/';

const idOf = (...parts: string[]) => createHash('sha1').update(parts.join('\0')).digest('hex').slice(0, 10);

/** The forge of a host that offers git and nothing else. Whoever can push to it is a maintainer. */
export class EmbeddedForge implements Forge {
  readonly #context: Pick<Context, 'store' | 'signal'>;
  readonly #project: string;
  readonly #repository: Remote;
  readonly #layout: Layout | undefined;

  constructor(
    context: Pick<Context, 'store' | 'signal'>,
    project: string,
    repository: Remote,
    layout?: Layout,
  ) {
    this.#context = context;
    this.#project = project;
    this.#repository = repository;
    this.#layout = layout;
  }

  remote(): Promise<Remote> {
    return Promise.resolve(this.#repository);
  }

  async reviews(branches: readonly string[]): Promise<Review[]> {
    const view = await this.#context.store.view();
    const found = await Promise.all(branches.map((branch) => view.get(reviews, [this.#project, branch])));
    return found.filter((review) => review !== undefined);
  }

  async openReviews(clone: Repository, drafts: readonly ReviewDraft[]): Promise<Subject[]> {
    const updates = drafts.flatMap(({ branch, commit, target }) => [
      { ref: headRef(branch), to: commit },
      { ref: headRef(target.branch), to: target.commit },
    ]);
    await pushAll(clone, this.#repository, updates, this.#context.signal);
    return this.#context.store.defer(`Open reviews of ${this.#project}`, (transaction) =>
      Promise.all(
        drafts.map(async ({ branch, commit, topic }) => {
          const { id, revision } = await transaction.update(reviews, [this.#project, branch], (review) => ({
            id: idOf(this.#project, branch),
            branch,
            topic,
            revision: commit,
            votes: review?.votes.filter((vote) => review.revision === commit || vote.kind === 'veto') ?? [],
          }));
          return { id, revision };
        }),
      ),
    );
  }

  vote(subject: Subject & { branch: string }, report: Report): Promise<void> {
    return this.#context.store.transact(
      `Vote on ${this.#project} ${subject.id}: ${report.outcome}`,
      (transaction) => this.voteIn(transaction, subject, report),
    );
  }

  async voteIn(
    transaction: Transaction,
    subject: Subject & { branch: string },
    { outcome, summary }: Report,
  ): Promise<void> {
    await transaction.update(reviews, [this.#project, subject.branch], (review) => {
      if (review?.revision !== subject.revision) return review;
      const votes = review.votes.filter((vote) => vote.by !== BOT);
      if (outcome !== 'pending')
        votes.push({ kind: outcome === 'passed' ? 'pass' : 'fail', by: BOT, summary });
      return { ...review, votes };
    });
  }

  async closeReviews(closed: readonly (Subject & { branch: string })[], _landed: boolean, reason: string) {
    await this.#context.store.defer(`Close reviews of ${this.#project}: ${reason}`, (transaction) =>
      Promise.all(closed.map(({ branch }) => transaction.delete(reviews, [this.#project, branch]))),
    );
  }

  proposals(branches: readonly string[], heads: Heads): Promise<Proposal[]> {
    const followed = (branch: string) =>
      this.#layout === 'single-branch' ? branch : branch.replace(/-patches$/, '');
    // `mutation/1.0/fix/x` belongs to the branch `1.0/fix` if that is followed, and to `1.0` if not.
    const prefixes = branches
      .map((branch) => ({ branch, prefix: `${MUTATIONS}${followed(branch)}/` }))
      .sort((a, b) => b.prefix.length - a.prefix.length);
    const proposals = [...heads].flatMap(([name, revision]): Proposal[] => {
      const { branch, prefix } = prefixes.find((candidate) => name.startsWith(candidate.prefix)) ?? {};
      if (branch === undefined || prefix === undefined) return [];
      const topic = name.slice(prefix.length);
      const consent = { author: 'a maintainer', trusted: true, approvedBy: [], vetoedBy: [] };
      return [
        {
          id: name,
          revision,
          branch,
          ref: headRef(name),
          title: topic,
          topic,
          draft: false,
          tipOnly: false,
          ...consent,
        },
      ];
    });
    return Promise.resolve(proposals);
  }

  async settleProposal(clone: Repository, { id, revision }: Subject): Promise<void> {
    try {
      await this.#push(clone, { ref: headRef(id), from: revision, to: null });
    } catch (error) {
      // The branch is gone, or holds newer work, which is a new proposal.
      if (!(error instanceof StaleRefError)) throw error;
    }
  }

  async propose(clone: Repository, { key, branch, commit }: ProposalDraft): Promise<Subject> {
    const id = `ligase/${branch}/${idOf(key)}`;
    const existing = (await listHeads(this.#repository, this.#context.signal)).get(id);
    if (!existing) await this.#push(clone, { ref: headRef(id), from: null, to: commit });
    return { id, revision: existing ?? commit };
  }

  // Plain git has nowhere to show a result or write a comment; `ligase status` and the commands serve instead.
  report(): Promise<void> {
    return Promise.resolve();
  }

  comments(): Promise<Comment[]> {
    return Promise.resolve([]);
  }

  reply(): Promise<void> {
    return Promise.resolve();
  }

  isMaintainer(): Promise<boolean> {
    return Promise.resolve(true);
  }

  diagnose(): Promise<Diagnosis[]> {
    return Promise.resolve([]);
  }

  #push(clone: Repository, update: RefUpdate): Promise<void> {
    return pushAtomically(clone, this.#repository, [update], { signal: this.#context.signal });
  }
}
