// DLRN's replies, field for field. What is absent is null, never left out.
import type { Config } from '../../config/config.js';
import { publishedUrl, repoHashOf } from '../../jobs/packages/publish/layout.js';
import type { PackageBuild } from '../../jobs/packages/state/builds.js';
import type { Promotion } from '../../jobs/packages/state/links.js';
import type { CiVote } from '../../jobs/packages/state/votes.js';

export function buildReply(build: PackageBuild | undefined) {
  return {
    commit_hash: build?.source.commit ?? null,
    distro_hash: build?.distgit.commit ?? null,
    extended_hash: build?.extendedHash ?? null,
    component: build?.component ?? null,
  };
}

export function briefVoteReply({ time, job, success, inProgress, user }: CiVote) {
  return { timestamp: time, job_id: job, success, in_progress: inProgress, user: user ?? null };
}

export function voteReply(vote: CiVote) {
  return { ...briefVoteReply(vote), url: vote.url, notes: vote.notes };
}

export function promotionReply(config: Config, promotion: Promotion, build: PackageBuild | undefined) {
  return {
    ...buildReply(build),
    repo_hash: build ? repoHashOf(build) : null,
    repo_url: publishedUrl(config, promotion.dir),
    promote_name: promotion.name,
    aggregate_hash: promotion.aggregate ?? null,
    timestamp: promotion.time,
    user: promotion.user,
  };
}
