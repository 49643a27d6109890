import { z } from 'zod';
import { Collection } from '../../state/collection.js';
import type { Store } from '../../state/store.js';
import type { View } from '../../state/transaction.js';
import { type Build, buildSchema } from './builds.js';

const standingSchema = z
  .object({
    name: z.string(),
    project: z.string(),
    component: z.string().optional(),
    attempts: z.int().nonnegative().describe('How many builds it has had.'),
    success: buildSchema.optional().describe('Its last successful build, which new repos link to.'),
    failure: buildSchema.optional().describe('Its last build, if that did not succeed.'),
    failingSince: z
      .object({ id: z.int().positive(), time: z.int(), dir: z.string() })
      .optional()
      .describe('The first FAILED build after its last success.'),
    rebuild: z.boolean().optional().describe('Its last build is to be made again.'),
    retired: z.int().optional().describe('It left the package list when this was the last build of all.'),
  })
  .describe('Where one package stands. A new repo and `status` read these, and no history.');
export type Standing = z.infer<typeof standingSchema>;

export const standings = new Collection('packages', ['name'], standingSchema);

export const lastBuildOf = (standing: Standing | undefined): Build | undefined =>
  standing?.failure ?? standing?.success;

export const statusOf = (standing: Standing | undefined) => lastBuildOf(standing)?.status ?? 'NO_BUILD';

interface Reading {
  /** The fingerprint of them all. */
  whole: string | undefined;
  byFingerprint: Map<string | undefined, Standing | undefined>;
}

const readings = new WeakMap<Store, Reading>();

async function readChanged(view: View, earlier: Reading | undefined): Promise<Reading> {
  const whole = await view.fingerprint(standings);
  if (earlier && earlier.whole === whole) return earlier;
  const entries = await Promise.all(
    (await view.children(standings)).map(async (name) => {
      const fingerprint = await view.fingerprint(standings, [name]);
      const known = earlier?.byFingerprint.get(fingerprint);
      return [fingerprint, known ?? (await view.get(standings, [name]))] as const;
    }),
  );
  return { whole, byFingerprint: new Map(entries) };
}

/** The listed packages, by name. Only documents that changed are read again, so treat them as frozen. */
export async function readStandings(store: Store, view?: View): Promise<Standing[]> {
  const reading = await readChanged(view ?? (await store.view()), readings.get(store));
  readings.set(store, reading);
  return [...reading.byFingerprint.values()].filter(
    (standing): standing is Standing => standing !== undefined && standing.retired === undefined,
  );
}
