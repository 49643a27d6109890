import type { Remote } from '../git/remote/remote.js';
import type { Heads } from '../git/remote/transport.js';
import type { Repository } from '../git/repository.js';
import type { Transaction } from '../state/transaction.js';
import type { Diagnosis } from '../work/job.js';

/** One revision of a review or of a proposal. */
export interface Subject {
  /** Unique in the repository, such as the number of a change or of a pull request. */
  id: string;
  revision: string;
  url?: string | undefined;
}

/**
 * Only votes by those entitled to give them are listed. A `pass` or a `fail` is listed only for the
 * revision on which it was cast, whatever the forge copies forward. A `veto` stands until it is withdrawn.
 */
export interface Vote {
  kind: 'pass' | 'fail' | 'veto';
  by: string;
}

/** The review of a recombination. There is at most one for each `recomb-*` branch. */
export interface Review extends Subject {
  branch: string;
  votes: Vote[];
}

export interface ReviewDraft {
  /** The `recomb-*` branch. */
  branch: string;
  /** The parent of `commit`, on which the review is based. */
  base: string;
  /** The recombined tree as one commit, with the YAML message. Its last line is a Change-Id fixed by `branch`. */
  commit: string;
  /** The `target-*` branch, and the commit with the same tree that B-tag would move to. */
  target: { branch: string; commit: string };
  /**
   * Makes it a review of `target.commit` itself, for the fork's own branch, whose CI and protection then apply.
   * That commit merges `upstream` into that branch's head, or into the target of an earlier draft or open review.
   * `commit` is then the same commit, and `base` is `upstream`. Pushing it to that branch is what merges the review.
   */
  onto?: { branch: string; upstream: string } | undefined;
  topic: string;
  title: string;
  /** What a reviewer should know, such as which patches are dropped. */
  notes: Paragraph[];
}

/** Text for people. Any of it may come from outside, so a forge must never let it act as markup or a mention. */
export type Paragraph =
  { text: string } | { items: string[] } | { code: string } | { link: string; text: string };

export interface Report {
  outcome: 'pending' | 'passed' | 'failed';
  summary: string;
  details: Paragraph[];
}

/** A change that a person proposes to a branch: a Gerrit change, a pull request or a `mutation/` branch. */
export interface Proposal extends Subject {
  branch: string;
  /** A ref on the repository from which `revision` can be fetched. */
  ref: string;
  title: string;
  /** The Change-Id, where there is one. */
  topic: string;
  author: string;
  /** Whether everybody who could have supplied this revision may write to the repository. */
  trusted: boolean;
  /** Maintainers who approved this very revision. */
  approvedBy: string[];
  /** Maintainers who object. */
  vetoedBy: string[];
  /** Work in progress is tested, but does not land. */
  draft: boolean;
  /** Whether only the tip commit is under review, as on Gerrit. Unmerged parents are then other proposals. */
  tipOnly: boolean;
}

/** A change that Ligase itself proposes, such as a note on a distgit that fails to build. */
export interface ProposalDraft {
  /** While a proposal with this key is open, it is returned and no other is made. */
  key: string;
  branch: string;
  /** One commit on top of `branch`. A forge that needs a Change-Id adds it. */
  commit: string;
  title: string;
  details: Paragraph[];
  /** Account names or e-mail addresses. One that the forge does not know is skipped. */
  reviewers: string[];
}

export interface Comment {
  id: string;
  author: string;
  text: string;
  /** The revision that its author saw, if the forge can tell for certain. */
  revision: string | undefined;
  at: string;
}

/** Reviews on one repository, apart from git itself. Every method that writes can be repeated safely. */
export interface Forge {
  /** For fetching and pushing. Ask anew for each operation, since a token may expire. */
  remote(): Promise<Remote>;

  /**
   * The bot's own reviews on these branches, but no abandoned one. One that somebody merged is listed.
   * A review with `onto` is found by the name of its `recomb-*` branch too.
   */
  reviews(branches: readonly string[]): Promise<Review[]>;
  /**
   * Pushes each draft's two branches and makes its review show the draft's tree: a new review, a new
   * revision of the one that exists, or an abandoned one restored. Returns them in the drafts' order.
   */
  openReviews(clone: Repository, drafts: readonly ReviewDraft[]): Promise<Subject[]>;
  /** Casts the bot's vote on that revision; `pending` withdraws it. If the revision is outdated, does nothing. */
  vote(review: Subject & { branch: string }, report: Report): Promise<void>;
  /** For a forge that keeps its votes in the state: `vote`, as part of a transaction. */
  voteIn?(transaction: Transaction, review: Subject & { branch: string }, report: Report): Promise<void>;
  /**
   * Closes reviews as merged or as abandoned, and moves no branch but their `recomb-*`. The caller deletes
   * their branches afterwards.
   */
  closeReviews(
    reviews: readonly (Subject & { branch: string })[],
    landed: boolean,
    reason: string,
  ): Promise<void>;

  /** The open proposals to these branches, and no review. `heads` are the repository's branches as last listed. */
  proposals(branches: readonly string[], heads: Heads): Promise<Proposal[]>;
  /** Marks a proposal as merged, after the caller has pushed `commit`, which holds it, to its branch. */
  settleProposal(clone: Repository, proposal: Subject, commit: string): Promise<void>;
  propose(clone: Repository, draft: ProposalDraft): Promise<Subject>;

  /**
   * Shows a result on a review or a proposal, open or closed. There is one status for each `name`, kept
   * up to date; an unchanged report writes nothing. It never counts as a review's vote.
   */
  report(subject: Subject, name: string, report: Report): Promise<void>;
  /** What people other than the bot wrote on a review or a proposal, oldest first. */
  comments(id: string): Promise<Comment[]>;
  /** Answers a comment, once. */
  reply(id: string, comment: Comment, paragraphs: Paragraph[]): Promise<void>;
  isMaintainer(user: string): Promise<boolean>;

  /** Checks that the bot has every right that it needs to keep these replica branches. The sign-in comes first. */
  diagnose(branches: readonly string[]): Promise<Diagnosis[]>;
}
