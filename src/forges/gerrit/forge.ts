import type { GerritConfig } from '../../config/sections/gerrit.js';
import type { Context } from '../../context.js';
import { LigaseError } from '../../errors.js';
import type { Remote } from '../../git/remote/remote.js';
import { type Repository, shortId } from '../../git/repository.js';
import { mapLimited } from '../../host/concurrency.js';
import type { Diagnosis } from '../../work/job.js';
import { changeIdFor } from '../change-id.js';
import type { Comment, Forge, Paragraph, Proposal, ProposalDraft } from '../forge.js';
import type { Report, Review, ReviewDraft, Subject } from '../forge.js';
import { Changes, subjectOfChange, unlisted } from './api/changes.js';
import { CONCURRENCY, type Change, type GerritClient, unlessGerritRefuses } from './api/client.js';
import { type VotingRules, asProposal, asReview } from './counted-votes.js';
import { diagnoseProject } from './diagnosis.js';
import { renderGerritComment } from './markup.js';
import { commentsOn, writtenBy } from './messages.js';
import { Access, type ReplicaBranches } from './permissions/access.js';
import { reviewKeyOn } from './review-key.js';
import {
  type GerritProject,
  abandon,
  closeGerritReviews,
  currentReview,
  openGerritReviews,
  predecessorsOf,
} from './reviews.js';
import { post, reportStatus } from './status.js';
import { freeChangeId, restamp, topicOption, upload } from './upload.js';
import { botTestVotes, botVotes, missingVotes, testLabels } from './votes.js';

/** The statuses that stand for a proposal's tests, and so come with a vote. */
const TESTS_STATUSES = ['recombination', 'module'];

/** One project on a Gerrit site. Reviews and proposals are changes, and their ids are the changes' numbers. */
export class GerritForge implements Forge {
  readonly #changes: Changes;
  readonly #access: Access;
  readonly #hosted: GerritProject;
  readonly #context: Context;
  readonly #site: GerritConfig;
  readonly #client: GerritClient;
  readonly #project: string;
  readonly #branches: ReplicaBranches;

  constructor(
    context: Context,
    site: GerritConfig,
    client: GerritClient,
    project: string,
    branches: ReplicaBranches,
  ) {
    this.#context = context;
    this.#site = site;
    this.#client = client;
    this.#project = project;
    this.#branches = branches;
    this.#changes = new Changes(client, project);
    this.#access = new Access(context, client, project, site.maintainers, branches);
    this.#hosted = { name: project, client, changes: this.#changes, signal: context.signal };
  }

  remote(): Promise<Remote> {
    return Promise.resolve(this.#client.remote(this.#project));
  }

  async reviews(branches: readonly string[]): Promise<Review[]> {
    const found = [...(await this.#changes.reviewing(branches))].flatMap(([name, changes]) => {
      const change = currentReview(changes);
      return change && change.status !== 'abandoned'
        ? { name, change, predecessors: predecessorsOf(change, changes) }
        : [];
    });
    const votingRules = await this.#readVotingRules();
    return mapLimited(found, CONCURRENCY, (review) => asReview(review, votingRules));
  }

  openReviews(clone: Repository, drafts: readonly ReviewDraft[]): Promise<Subject[]> {
    return openGerritReviews(this.#hosted, clone, drafts);
  }

  async vote({ id, revision }: Subject, report: Report): Promise<void> {
    const change = await this.#changes.get(id);
    if (change.current.revision !== revision || change.status === 'abandoned') return;
    const labels = (await this.#isForForkBranch(change)) ? testLabels(this.#site.labels) : this.#site.labels;
    // Gerrit lets no vote fall once a change is merged.
    const votes =
      change.status === 'open' || report.outcome === 'passed' ? botVotes(report.outcome, labels) : {};
    if (!(await post(this.#client, change, revision, { ...reportStatus('tests', report), votes }))) return;

    // Gerrit passes over a label that it does not know, and the review would wait for ever.
    const after = await this.#changes.get(id);
    const [label] = Object.keys(
      missingVotes(votes, after.approvals, after.approvals, await this.#client.self()),
    );
    if (label === undefined || after.current.revision !== revision) return;
    throw new LigaseError(`Gerrit ignored the bot's vote on the label ${label} of ${change.url}`, {
      next: `Define ${label} for ${this.#project} in Gerrit, or change the forge's \`labels\`.`,
    });
  }

  closeReviews(reviews: readonly Subject[], landed: boolean, reason: string): Promise<void> {
    return closeGerritReviews(this.#hosted, reviews, landed, reason);
  }

  async proposals(branches: readonly string[]): Promise<Proposal[]> {
    const open = await this.#changes.onBranches(branches, 'status:open');
    const votingRules = await this.#readVotingRules();
    const proposed = open.filter((change) => reviewKeyOn(change, votingRules.bot) === undefined);
    return mapLimited(proposed, CONCURRENCY, (change) => asProposal(change, votingRules));
  }

  // Gerrit closes a change when its commit or its Change-Id is pushed to its branch. One that is still open
  // is not submitted, since that could move the branch to a tree that nobody tested.
  async settleProposal(_clone: Repository, { id, revision }: Subject, commit: string): Promise<void> {
    const [change] = await this.#changes.withIds([id]);
    if (change?.status !== 'open' || change.current.revision !== revision) return;
    await abandon(
      this.#hosted,
      change,
      `Landed on ${change.branch}, which holds it since ${shortId(commit)}`,
    );
  }

  async propose(
    clone: Repository,
    { key, branch, commit, details, reviewers }: ProposalDraft,
  ): Promise<Subject> {
    // The key is kept as the topic.
    const topic = `ligase-${changeIdFor(key).slice(1, 13)}`;
    const withKey = () => this.#changes.onBranches([branch], `owner:self topic:${topic}`);
    const isOpen = ({ status }: Change) => status === 'open';
    let changes = await withKey();
    if (!changes.some(isOpen)) {
      const changeId = freeChangeId(changeIdFor(`${key}\0${commit}`), changes);
      const proposed = {
        branch,
        options: [topicOption(topic)],
        commit: await restamp(clone, commit, changeId),
      };
      await upload(clone, await this.remote(), proposed, this.#context.signal);
      changes = await withKey();
    }
    const change = changes.find(isOpen);
    if (!change) throw unlisted(branch);
    // The details come last, so a change that lacks them is one whose making was cut short.
    if (!writtenBy(change, change.owner).some(({ body }) => body !== '')) {
      for (const reviewer of reviewers) await unlessGerritRefuses(this.#client.addReviewer(change, reviewer));
      await post(this.#client, change, change.current.revision, { name: 'notes', paragraphs: details });
    }
    return subjectOfChange(change);
  }

  async report({ id, revision }: Subject, name: string, report: Report): Promise<void> {
    const change = await this.#changes.get(id);
    const status = reportStatus(name, report);
    const isReview = change.branch.startsWith('recomb-') || (await this.#isForForkBranch(change));
    const isProposal = change.status === 'open' && !isReview;
    if (TESTS_STATUSES.includes(name) && isProposal && change.current.revision === revision) {
      const voted = post(this.#client, change, revision, {
        ...status,
        votes: botTestVotes(report.outcome, this.#site.labels),
      });
      if ((await unlessGerritRefuses(voted)) !== undefined) return;
    }
    await post(this.#client, change, revision, status);
  }

  async comments(id: string): Promise<Comment[]> {
    const [change] = await this.#changes.withIds([id]);
    return change ? commentsOn(change, await this.#client.self()) : [];
  }

  async reply(id: string, comment: Comment, paragraphs: Paragraph[]): Promise<void> {
    const change = await this.#changes.get(id);
    const heading = { text: `Reply to ${comment.author} (${comment.id}):` };
    if (
      writtenBy(change, await this.#client.self()).some(({ body }) =>
        body.startsWith(renderGerritComment([heading])),
      )
    )
      return;
    // Gerrit folds away all but the last comment with one tag, and each answer should show.
    await post(this.#client, change, change.current.revision, {
      name: `reply-${comment.id}`,
      paragraphs: [heading, ...paragraphs],
    });
  }

  async isMaintainer(user: string): Promise<boolean> {
    const answer = await this.#access.isMaintainer(user);
    if (answer !== undefined) return answer;
    this.#context.log.warn(
      `Cannot tell who maintains ${this.#project}. \`ligase doctor\` says what the bot lacks.`,
    );
    return false;
  }

  diagnose(branches: readonly string[]): Promise<Diagnosis[]> {
    const site = this.#site;
    const client = this.#client;
    const access = this.#access;
    const project = this.#project;
    const { layout } = this.#branches;
    return diagnoseProject({ site, client, access, project, layout, signal: this.#context.signal }, branches);
  }

  async #readVotingRules(): Promise<VotingRules> {
    return { bot: await this.#client.self(), access: this.#access, labels: this.#site.labels };
  }

  async #isForForkBranch(change: Change): Promise<boolean> {
    return reviewKeyOn(change, await this.#client.self()) !== undefined;
  }
}
