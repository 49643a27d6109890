import type { GerritConfig } from '../../config/sections/gerrit.js';
import type { Context } from '../../context.js';
import { LigaseError, TransientError } from '../../errors.js';
import type { Remote } from '../../git/remote.js';
import { type Repository, shortId } from '../../git/repository.js';
import { headRef, pushAll } from '../../git/transport.js';
import { mapLimited } from '../../host/concurrency.js';
import type { Diagnosis } from '../../job.js';
import { changeIdFor } from '../change-id.js';
import type { Comment, Forge, Paragraph, Proposal, ProposalDraft } from '../forge.js';
import type { Report, Review, ReviewDraft, Subject } from '../forge.js';
import { Access } from './access.js';
import { Changes, subjectOf } from './changes.js';
import { type Change, type Client, Refusal, unlessRefused } from './client.js';
import { diagnoseProject } from './diagnosis.js';
import { render } from './markup.js';
import { commentsOn, writtenBy } from './messages.js';
import { type Electorate, asProposal, asReview } from './standing.js';
import { post, reportStatus } from './status.js';
import { changeIdOf, freeChangeId, requireUploadable, restamp, revisionFor, upload } from './upload.js';
import { ballot, testBallot, uncast } from './votes.js';

/** Sites limit an account's connections. */
const CONCURRENCY = 4;
/** The statuses that stand for a proposal's tests, and so come with a vote. */
const TESTS_STATUSES = ['recombination', 'module'];

const unlisted = (branch: string) =>
  new TransientError(`Gerrit took a change for ${branch}, but its search does not list it yet`);

/** One project on a Gerrit site. Reviews and proposals are changes, and their ids are the changes' numbers. */
export class GerritForge implements Forge {
  private readonly changes: Changes;
  private readonly access: Access;

  constructor(
    private readonly context: Context,
    private readonly site: GerritConfig,
    private readonly client: Client,
    private readonly project: string,
  ) {
    this.changes = new Changes(client, project);
    this.access = new Access(context, client, project, site.maintainers);
  }

  remote(): Promise<Remote> {
    return Promise.resolve(this.client.remote(this.project));
  }

  async reviews(branches: readonly string[]): Promise<Review[]> {
    const own = [...(await this.ownChanges(branches)).values()];
    const electorate = await this.electorate();
    return mapLimited(
      own.filter(({ status }) => status !== 'abandoned'),
      CONCURRENCY,
      (change) => asReview(change, electorate),
    );
  }

  async openReviews(clone: Repository, drafts: readonly ReviewDraft[]): Promise<Subject[]> {
    const branches = drafts.map(({ branch }) => branch);
    branches.forEach(requireUploadable);
    const updates = drafts.flatMap(({ branch, base, target }) => [
      { ref: headRef(branch), to: base },
      { ref: headRef(target.branch), to: target.commit },
    ]);
    await pushAll(clone, await this.remote(), updates, this.context.signal);
    const before = await this.changes.onBranches(branches);
    const uploads = await mapLimited(drafts, CONCURRENCY, async (draft) => {
      const onBranch = before.filter(({ branch }) => branch === draft.branch);
      return { ...draft, revision: await this.show(clone, draft, onBranch) };
    });

    const after = await this.ownChanges(branches);
    return mapLimited(uploads, CONCURRENCY, async ({ branch, revision, notes }) => {
      const change = after.get(branch);
      if (!change?.patchSets.some((patchSet) => patchSet.revision === revision)) throw unlisted(branch);
      if (notes.length > 0) await post(this.client, change, revision, { name: 'notes', paragraphs: notes });
      // Not the current revision, which somebody else may have uploaded by now.
      return { ...subjectOf(change), revision };
    });
  }

  async vote({ id, revision }: Subject, report: Report): Promise<void> {
    const change = await this.changes.get(id);
    if (change.current.revision !== revision || change.status === 'abandoned') return;
    // Gerrit lets no vote fall once a change is merged.
    const votes =
      change.status === 'open' || report.outcome === 'passed' ? ballot(report.outcome, this.site.labels) : {};
    if (!(await post(this.client, change, revision, { ...reportStatus('tests', report), votes }))) return;

    // Gerrit passes over a label that it does not know, and the review would wait for ever.
    const after = await this.changes.get(id);
    const [label] = Object.keys(uncast(votes, after.approvals, after.approvals, await this.client.self()));
    if (label === undefined || after.current.revision !== revision) return;
    throw new LigaseError(`Gerrit ignored the bot's vote on the label ${label} of ${change.url}`, {
      next: `Define ${label} for ${this.project} in Gerrit, or change the forge's \`labels\`.`,
    });
  }

  async closeReviews(reviews: readonly Subject[], landed: boolean, reason: string): Promise<void> {
    const open = (await this.changes.withIds(reviews.map(({ id }) => id))).filter(
      ({ status }) => status === 'open',
    );
    await mapLimited(open, CONCURRENCY, async (change) => {
      const shipped = landed && reviews.some(({ revision }) => revision === change.current.revision);
      const submitted = shipped && (await unlessRefused(this.client.act(change, 'submit').then(() => true)));
      if (!submitted) await this.abandon(change, reason);
    });
  }

  async proposals(branches: readonly string[]): Promise<Proposal[]> {
    const open = await this.changes.onBranches(branches, 'status:open');
    const electorate = await this.electorate();
    return mapLimited(open, CONCURRENCY, (change) => asProposal(change, electorate));
  }

  // Gerrit closes a change when its commit or its Change-Id is pushed to its branch. One that is still open
  // is not submitted, since that could move the branch to a tree that nobody tested.
  async settleProposal(_clone: Repository, { id, revision }: Subject, commit: string): Promise<void> {
    const [change] = await this.changes.withIds([id]);
    if (change?.status !== 'open' || change.current.revision !== revision) return;
    await this.abandon(change, `Landed on ${change.branch}, which holds it since ${shortId(commit)}`);
  }

  async propose(
    clone: Repository,
    { key, branch, commit, details, reviewers }: ProposalDraft,
  ): Promise<Subject> {
    // The key is kept as the topic.
    const topic = `ligase-${changeIdFor(key).slice(1, 13)}`;
    const withKey = () => this.changes.onBranches([branch], `owner:self topic:${topic}`);
    const isOpen = ({ status }: Change) => status === 'open';
    let changes = await withKey();
    if (!changes.some(isOpen)) {
      const changeId = freeChangeId(changeIdFor(`${key}\0${commit}`), changes);
      const proposed = { branch, topic, commit: await restamp(clone, commit, changeId) };
      await upload(clone, await this.remote(), proposed, this.context.signal);
      changes = await withKey();
    }
    const change = changes.find(isOpen);
    if (!change) throw unlisted(branch);
    // The details come last, so a change that lacks them is one whose making was cut short.
    if (!writtenBy(change, change.owner).some(({ body }) => body !== '')) {
      for (const reviewer of reviewers) await unlessRefused(this.client.addReviewer(change, reviewer));
      await post(this.client, change, change.current.revision, { name: 'notes', paragraphs: details });
    }
    return subjectOf(change);
  }

  async report({ id, revision }: Subject, name: string, report: Report): Promise<void> {
    const change = await this.changes.get(id);
    const status = reportStatus(name, report);
    const isProposal = change.status === 'open' && !change.branch.startsWith('recomb-');
    if (TESTS_STATUSES.includes(name) && isProposal && change.current.revision === revision) {
      const voted = post(this.client, change, revision, {
        ...status,
        votes: testBallot(report.outcome, this.site.labels),
      });
      if ((await unlessRefused(voted)) !== undefined) return;
    }
    await post(this.client, change, revision, status);
  }

  async comments(id: string): Promise<Comment[]> {
    const [change] = await this.changes.withIds([id]);
    return change ? commentsOn(change, await this.client.self()) : [];
  }

  async reply(id: string, comment: Comment, paragraphs: Paragraph[]): Promise<void> {
    const change = await this.changes.get(id);
    const heading = { text: `Reply to ${comment.author} (${comment.id}):` };
    if (writtenBy(change, await this.client.self()).some(({ body }) => body.startsWith(render([heading]))))
      return;
    // Gerrit folds away all but the last comment with one tag, and each answer should show.
    await post(this.client, change, change.current.revision, {
      name: `reply-${comment.id}`,
      paragraphs: [heading, ...paragraphs],
    });
  }

  async isMaintainer(user: string): Promise<boolean> {
    const answer = await this.access.isMaintainer(user);
    if (answer !== undefined) return answer;
    this.context.log.warn(
      `Cannot tell who maintains ${this.project}. \`ligase doctor\` says what the bot lacks.`,
    );
    return false;
  }

  diagnose(branches: readonly string[]): Promise<Diagnosis[]> {
    const { site, client, access, project } = this;
    return diagnoseProject({ site, client, access, project, signal: this.context.signal }, branches);
  }

  /** By branch, the newest change that the bot owns. */
  private async ownChanges(branches: readonly string[]): Promise<Map<string, Change>> {
    return new Map(
      (await this.changes.onBranches(branches, 'owner:self')).map((change) => [change.branch, change]),
    );
  }

  private async electorate(): Promise<Electorate> {
    return { bot: await this.client.self(), access: this.access, labels: this.site.labels };
  }

  /** Makes the bot's change show a draft, and returns the revision. `existing` are all changes on its branch. */
  private async show(clone: Repository, draft: ReviewDraft, existing: readonly Change[]): Promise<string> {
    const bot = await this.client.self();
    const newest = existing.findLast(({ owner }) => owner === bot);
    const own = newest?.status === 'merged' ? undefined : newest;
    if (own?.status === 'abandoned')
      await this.client.act(own, 'restore', 'This recombination is needed again.');
    const commit = own
      ? await revisionFor(clone, draft.commit, own)
      : await restamp(clone, draft.commit, freeChangeId(await changeIdOf(clone, draft.commit), existing));
    if (commit !== own?.current.revision)
      await upload(clone, await this.remote(), { ...draft, commit }, this.context.signal);
    return commit;
  }

  private async abandon(change: Change, reason: string): Promise<void> {
    try {
      await this.client.act(change, 'abandon', render([{ text: reason }]));
    } catch (error) {
      // Somebody may have closed it first, or it was submitted along with its topic.
      if (!(error instanceof Refusal) || (await this.changes.get(String(change.number))).status === 'open')
        throw error;
    }
  }
}
