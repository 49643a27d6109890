import { z } from 'zod';
import { remoteAt } from '../../../git/remote/remote.js';
import { redact } from '../../../host/secrets.js';
import { rpmSchema } from '../../../rpm/rpm.js';
import { Collection, numberKey } from '../../../state/collection.js';
import { lastNumber } from '../../../state/counters.js';
import { objectId, subjectSchema } from '../../../state/landings.js';
import type { View } from '../../../state/transaction.js';

/** In seconds. Git takes any number for a commit's time, and a date does not. */
export const LATEST_TIME = 2 ** 35;

const revisionSchema = z.object({
  url: z.string(),
  branch: z.string(),
  commit: objectId,
  time: z.int().describe('When it was committed, or when it landed, in seconds.'),
  subject: z.string(),
});
export type Revision = z.infer<typeof revisionSchema>;

/** A repository's URL without credentials, fit for the state and for versions.csv. */
export const publicUrl = (url: string) => redact(remoteAt(url).url);

/** What a build is made from. */
export const inputsSchema = z.object({
  package: z.string(),
  project: z.string(),
  source: revisionSchema,
  distgit: revisionSchema,
  landing: z
    .object({
      number: z.int().positive(),
      base: objectId,
      patches: objectId,
      review: subjectSchema,
      mutation: subjectSchema.optional(),
    })
    .optional()
    .describe('The landing on `source.branch` that `source.commit` is, in a project with a replica.'),
});
export type Inputs = z.infer<typeof inputsSchema>;

export const packageBuildSchema = inputsSchema
  .extend({
    id: z.int().positive().describe('Counts all builds, in the order in which they were recorded.'),
    previous: z.int().positive().optional().describe("The same package's build before this one."),
    run: z.string().describe('Names the result, so that handing it in twice records it once.'),
    component: z.string().optional(),
    status: z.enum(['SUCCESS', 'FAILED', 'RETRY']),
    retries: z.int().nonnegative().describe('How many builds of these commits ended in RETRY just before.'),
    notes: z.string().describe('Why it failed, or OK.'),
    time: z.int().describe('When it started, in seconds.'),
    dir: z.string().describe('Its folder under `<base-dir>/repos`.'),
    extendedHash: z.string().optional().describe('Tells it from an earlier success of the same commits.'),
    rpms: z.array(rpmSchema),
    signedBy: z.string().optional().describe('The fingerprint of the key that signed its RPMs.'),
    repo: z.boolean().describe('Whether its folder is a repo.'),
    consistent: z.boolean().describe("Whether every package's last build had succeeded."),
    purged: z.boolean().describe('Whether its folder is gone.'),
    adopted: z
      .boolean()
      .optional()
      .describe('It was found in the repos folder, where repos that the state lacks may link to it.'),
  })
  .describe('One attempt to build a package.');
export type PackageBuild = z.infer<typeof packageBuildSchema>;

export const builds = new Collection('package-builds', ['thousand', 'id'], packageBuildSchema);

export const buildsByCommit = new Collection(
  'package-commits',
  ['prefix', 'commit'],
  z.object({ builds: z.array(z.int().positive()) }).describe('The successful builds of one source commit.'),
);

const tallySchema = z.object({ package: z.string(), succeeded: z.int(), failed: z.int() });

export const buildDays = new Collection(
  'package-days',
  ['year', 'day'],
  z.object({ tallies: z.array(tallySchema) }).describe('How many builds were started on one day, in UTC.'),
);

export const commitKey = (commit: string) => [commit.slice(0, 2), commit];

export const dayOf = (seconds: number) => new Date(seconds * 1000).toISOString().slice(0, 10);

export const dayKey = (day: string) => [day.slice(0, 4), day];

export const lastBuildId = (view: View) => lastNumber(view, builds.name);

export const getPackageBuild = (view: View, id: number) => view.get(builds, numberKey(id));

/** NAME-VERSION-RELEASE of what a build made. */
export const nvrOfBuild = (build: PackageBuild): string | undefined => build.rpms[0]?.source;

/** The builds after `after`, up to and with `through`, oldest first. */
export async function buildsBetween(view: View, after: number, through: number): Promise<PackageBuild[]> {
  const first = Math.max(after, 0) + 1;
  const ids = Array.from({ length: Math.max(through - first + 1, 0) }, (_, at) => first + at);
  return (await Promise.all(ids.map((id) => getPackageBuild(view, id)))).filter(
    (build) => build !== undefined,
  );
}

const READ_AT_ONCE = 1000;

/** The whole history, oldest first, without holding it in memory. */
export async function* everyBuild(view: View): AsyncGenerator<PackageBuild> {
  for (let after = 0, last = await lastBuildId(view); after < last; after += READ_AT_ONCE) {
    yield* await buildsBetween(view, after, Math.min(after + READ_AT_ONCE, last));
  }
}

export async function findSuccessfulBuilds(view: View, commit: string): Promise<PackageBuild[]> {
  const ids = (await view.get(buildsByCommit, commitKey(commit)))?.builds ?? [];
  return (await Promise.all(ids.map((id) => getPackageBuild(view, id)))).filter(
    (build) => build !== undefined,
  );
}

/** How DLRN's users name a hashed repo. */
interface Hashes {
  commit: string;
  distgit: string;
  extended?: string | undefined;
}

/** Without an extended hash it is the first success, whose folder the two hashes name, and never a rebuild. */
export async function findPackageBuild(
  view: View,
  { commit, distgit, extended }: Hashes,
): Promise<PackageBuild | undefined> {
  const found = (await findSuccessfulBuilds(view, commit)).filter(
    (build) => build.distgit.commit === distgit,
  );
  return found.find((build) => build.extendedHash === extended) ?? (extended ? undefined : found[0]);
}

/** Counts the builds from the day `from` up to, but without, the day `to`. */
export async function countBuilds(view: View, from: string, to: string, name?: string) {
  const total = { succeeded: 0, failed: 0 };
  for (const year of await view.children(buildDays)) {
    for (const day of await view.children(buildDays, [year])) {
      if (day < from || day >= to) continue;
      for (const tally of (await view.get(buildDays, dayKey(day)))?.tallies ?? []) {
        if (name !== undefined && tally.package !== name) continue;
        total.succeeded += tally.succeeded;
        total.failed += tally.failed;
      }
    }
  }
  return total;
}
