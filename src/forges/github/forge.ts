import type { Layout } from '../../config/layout.js';
import type { GithubConfig } from '../../config/sections/github.js';
import type { Remote } from '../../git/remote/remote.js';
import { type RefUpdate, headRef, pushAll } from '../../git/remote/transport.js';
import type { Repository } from '../../git/repository.js';
import type { Diagnosis } from '../../work/job.js';
import type { Comment, Forge, Paragraph, Proposal, ProposalDraft, Report } from '../forge.js';
import type { Review, ReviewDraft, Subject } from '../forge.js';
import { type GithubClient, githubRemote, openGithubClient } from './api/client.js';
import type { GithubCaller } from './api/octokit.js';
import { putResult } from './checks.js';
import { putComment, readComments } from './comments.js';
import { diagnoseRepository } from './diagnosis.js';
import { Maintainers } from './people.js';
import { propose, readProposals, settleProposal } from './proposals.js';
import { getPull, isPullNumber } from './pulls.js';
import { branchUpdates } from './review-branches.js';
import { closeGithubReviews, openGithubReviews, readReviews } from './reviews.js';

export class GithubForge implements Forge {
  #client: GithubClient | undefined;
  readonly #caller: GithubCaller;
  readonly #config: GithubConfig;
  readonly #name: string;
  readonly #layout: Layout | undefined;

  constructor(caller: GithubCaller, config: GithubConfig, name: string, layout?: Layout) {
    this.#caller = caller;
    this.#config = config;
    this.#name = name;
    this.#layout = layout;
  }

  remote(): Promise<Remote> {
    return githubRemote(this.#caller, this.#config, this.#name);
  }

  async reviews(branches: readonly string[]): Promise<Review[]> {
    return branches.length > 0 ? readReviews(await this.#connect(), branches) : [];
  }

  async openReviews(clone: Repository, drafts: readonly ReviewDraft[]): Promise<Subject[]> {
    if (drafts.length === 0) return [];
    const updates = drafts.flatMap(branchUpdates);
    return openGithubReviews(await this.#connect(), drafts, () => this.#push(clone, updates));
  }

  async vote(review: Subject, report: Report): Promise<void> {
    const client = await this.#connect();
    if ((await getPull(client, review.id)).head.sha !== review.revision) return;
    await putResult(client, review, this.#config.checkName, report);
  }

  async closeReviews(reviews: readonly (Subject & { branch: string })[], landed: boolean, reason: string) {
    if (reviews.length > 0) await closeGithubReviews(await this.#connect(), reviews, landed, reason);
  }

  async proposals(branches: readonly string[]): Promise<Proposal[]> {
    return branches.length > 0 ? readProposals(await this.#connect(), branches) : [];
  }

  async settleProposal(clone: Repository, proposal: Subject, commit: string): Promise<void> {
    await settleProposal(await this.#connect(), clone, proposal, commit);
  }

  async propose(clone: Repository, draft: ProposalDraft): Promise<Subject> {
    const push = (branch: string) => this.#push(clone, [{ ref: headRef(branch), to: draft.commit }]);
    return propose(await this.#connect(), draft, push);
  }

  async report(subject: Subject, name: string, report: Report): Promise<void> {
    await putResult(await this.#connect(), subject, `${this.#config.checkName}/${name}`, report);
  }

  async comments(id: string): Promise<Comment[]> {
    // The state may remember a review from before the replica moved to GitHub.
    return isPullNumber(id) ? readComments(await this.#connect(), id) : [];
  }

  async reply(id: string, comment: Comment, paragraphs: Paragraph[]): Promise<void> {
    await putComment(await this.#connect(), id, `reply ${comment.id}`, paragraphs, 'once');
  }

  async isMaintainer(user: string): Promise<boolean> {
    return new Maintainers(await this.#connect()).includes(user);
  }

  diagnose(branches: readonly string[]): Promise<Diagnosis[]> {
    return diagnoseRepository(this.#name, () => this.#connect(), branches, this.#layout);
  }

  async #connect(): Promise<GithubClient> {
    return (this.#client ??= await openGithubClient(this.#caller, this.#config, this.#name));
  }

  async #push(clone: Repository, updates: readonly RefUpdate[]): Promise<void> {
    await pushAll(clone, await this.remote(), updates, this.#caller.signal);
  }
}
