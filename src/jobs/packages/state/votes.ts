import { z } from 'zod';
import { UsageError } from '../../../errors.js';
import { Collection, numberKey } from '../../../state/collection.js';
import type { Transaction, View } from '../../../state/transaction.js';
import { type PackageBuild, getPackageBuild } from './builds.js';
import { CONSISTENT, links } from './links.js';

const MAX_VOTES = 5000;
/** Finding the last tested repo reads the document of each. */
const MAX_JOBS = 10_000;

const voteSchema = z.object({
  job: z.string(),
  url: z.string(),
  success: z.boolean(),
  inProgress: z.boolean(),
  time: z.int().describe('As the job reported it, in seconds.'),
  notes: z.string(),
  user: z.string().optional(),
});
export type CiVote = z.infer<typeof voteSchema>;

const votesSchema = z.object({ votes: z.array(voteSchema) });

export const buildVotes = new Collection(
  'ci-votes',
  ['thousand', 'build'],
  votesSchema.describe('What outside CI jobs reported about one hashed repo.'),
);

export const aggregateVotes = new Collection(
  'ci-aggregate-votes',
  ['prefix', 'hash'],
  votesSchema.describe('What outside CI jobs reported about one promoted aggregate.'),
);

const castSchema = voteSchema.extend({ build: z.int().positive(), component: z.string().optional() });
type CastVote = z.infer<typeof castSchema>;

export const latestVotes = new Collection(
  'ci-jobs',
  ['job'],
  z.object({ latest: z.array(castSchema) }).describe("A job's latest vote for each component and outcome."),
);

export const aggregateKey = (hash: string) => [hash.slice(0, 2), hash];

function withVote(known: { votes: CiVote[] } | undefined, vote: CiVote) {
  const votes = [...(known?.votes ?? []), vote];
  if (votes.length > MAX_VOTES) throw new UsageError(`A repo takes at most ${MAX_VOTES} votes`);
  return { votes };
}

export async function voteOnBuild(
  transaction: Transaction,
  build: PackageBuild,
  vote: CiVote,
): Promise<void> {
  if (
    !(await transaction.get(latestVotes, [vote.job])) &&
    (await transaction.children(latestVotes)).length >= MAX_JOBS
  )
    throw new UsageError(`Votes are taken from at most ${MAX_JOBS} jobs`);
  await transaction.update(buildVotes, numberKey(build.id), (known) => withVote(known, vote));
  await transaction.update(latestVotes, [vote.job], (job = { latest: [] }) => {
    const rival = job.latest.find((one) => one.component === build.component && one.success === vote.success);
    if (rival && rival.time > vote.time) return job;
    const cast = { ...vote, build: build.id, component: build.component };
    return { latest: [...job.latest.filter((one) => one !== rival), cast] };
  });
}

/** False if no promotion made that aggregate. */
export async function voteOnAggregate(
  transaction: Transaction,
  hash: string,
  vote: CiVote,
): Promise<boolean> {
  const known = await transaction.update(
    aggregateVotes,
    aggregateKey(hash),
    (old) => old && withVote(old, vote),
  );
  return known !== undefined;
}

/** As in DLRN, a repo in which every package built counts as passed by the job `consistent`. */
function consistentVote({ id, component, time }: PackageBuild): CastVote {
  return {
    job: CONSISTENT,
    url: '',
    success: true,
    inProgress: false,
    time,
    notes: '',
    build: id,
    component,
  };
}

export async function votesOn(view: View, build: PackageBuild): Promise<CiVote[]> {
  const cast = (await view.get(buildVotes, numberKey(build.id)))?.votes ?? [];
  return build.consistent ? [consistentVote(build), ...cast] : cast;
}

interface VoteQuery {
  /** Only votes after this time, in seconds. */
  since: number;
  job?: string | undefined;
  success?: boolean | undefined;
  component?: string | undefined;
  /** Whether, with no vote by `job`, any other job's will do, and failing that the last consistent repo. */
  fallback: boolean;
}

function chooseVote(votes: readonly CastVote[], query: VoteQuery): CastVote | undefined {
  const { since, job, success, component, fallback } = query;
  const matching = votes
    .filter((vote) => vote.time > since && vote.success === (success ?? vote.success))
    .filter((vote) => vote.component === (component ?? vote.component))
    .sort((a, b) => b.time - a.time || b.build - a.build);
  const own = matching.find((vote) => vote.job === job);
  return own || !fallback ? own : (matching.find((vote) => vote.job !== CONSISTENT) ?? matching[0]);
}

export async function lastTested(view: View, query: VoteQuery) {
  const targets = (await view.get(links, [CONSISTENT]))?.targets ?? [];
  const consistent = await Promise.all(targets.map((target) => getPackageBuild(view, target.build)));
  const vote = chooseVote(
    [
      ...(await view.list(latestVotes)).flatMap((job) => job.latest),
      ...consistent.flatMap((build) => (build ? consistentVote(build) : [])),
    ],
    query,
  );
  const build = vote && (await getPackageBuild(view, vote.build));
  return vote && build && { vote, build };
}
