import { z } from 'zod';
import { Collection, numberKey } from './collection.js';
import type { Transaction, View } from './transaction.js';

export const objectId = z.string().regex(/^[0-9a-f]{40,64}$/);

/** One revision of a review or of a proposal. */
export const subjectSchema = z.object({ id: z.string(), revision: objectId, url: z.string().optional() });

export const settledSchema = z
  .array(z.object({ path: z.string(), by: z.string().describe('The rule, or what else settled it.') }))
  .describe('The files that conflicted, or that a rule made again.');
export type Settled = z.infer<typeof settledSchema>;

const landingSchema = z
  .object({
    number: z.int().positive().describe('Counts the landings of one branch, from 1.'),
    at: z.iso.datetime(),
    commit: objectId.describe(
      'What shipped. It is `base`, `patches`, or their plain merge, which can be made again.',
    ),
    base: objectId.describe('The upstream commit that was reached. With three branches, where B pointed.'),
    patches: objectId.describe('Where B-patches pointed, or B with `single-branch`.'),
    ahead: objectId.optional().describe('A later upstream commit that the patches held already.'),
    settled: settledSchema.optional(),
    singleBranch: z.boolean().optional(),
    subject: z.string(),
    basis: z.enum(['tested', 'untested', 'override']).describe('Why the tree was allowed to ship.'),
    override: z.object({ by: z.string(), reason: z.string() }).optional(),
    review: subjectSchema,
    mutation: subjectSchema.optional(),
    logs: z.array(z.string()).describe('Test logs, relative to the base directory.'),
  })
  .describe('One tree that shipped. Packages are built from these alone, never from the ref.');
export type Landing = z.infer<typeof landingSchema>;

/** Written by the recombination job and read by the package job, which do not know each other. */
export const landings = new Collection(
  'landings',
  ['project', 'branch', 'thousand', 'number'],
  landingSchema,
);

export const getLanding = (view: View, project: string, branch: string, number: number) =>
  view.get(landings, [project, branch, ...numberKey(number)]);

export async function lastLanding(view: View, project: string, branch: string): Promise<Landing | undefined> {
  const thousand = (await view.children(landings, [project, branch])).at(-1);
  if (thousand === undefined) return undefined;
  const number = (await view.children(landings, [project, branch, thousand])).at(-1);
  return number === undefined ? undefined : view.get(landings, [project, branch, thousand, number]);
}

/** The landings after number `after`, oldest first. */
export async function landingsSince(
  view: View,
  project: string,
  branch: string,
  after: number,
): Promise<Landing[]> {
  const last = (await lastLanding(view, project, branch))?.number ?? 0;
  const numbers = Array.from({ length: Math.max(last - after, 0) }, (_, at) => after + at + 1);
  const found = await Promise.all(numbers.map((number) => getLanding(view, project, branch, number)));
  return found.filter((landing) => landing !== undefined);
}

export async function appendLandings(
  transaction: Transaction,
  project: string,
  branch: string,
  entries: readonly Omit<Landing, 'number'>[],
): Promise<void> {
  let number = (await lastLanding(transaction, project, branch))?.number ?? 0;
  for (const entry of entries) {
    await transaction.put(landings, [project, branch, ...numberKey(++number)], { number, ...entry });
  }
}
