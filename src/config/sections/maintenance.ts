import type { z } from 'zod';
import { DAY_MS } from '../../host/time.js';
import { duration, matching, section } from '../values.js';

const MIN_COMMITS = 10;

/** `never` gives `Infinity`. Less than a day could take a file from work that is under way. */
const age = () =>
  matching(/^(never|\d+(\.\d+)? ?[hd])$/, 'a number of days such as 30d, or never')
    .transform((value) => (value === 'never' ? Infinity : duration().parse(value)))
    .refine((ms) => ms >= DAY_MS, 'is too short. Give 1d or more, or never.');

const commits = () =>
  matching(/^(never|\d{1,9})$/, 'a number of commits, or never')
    .transform((value) => (value === 'never' ? Infinity : Number(value)))
    .refine((amount) => amount >= MIN_COMMITS, `is too few. Give ${MIN_COMMITS} or more, or never.`);

export const maintenanceSchema = section({
  'compact-state-after': commits()
    .prefault('50000')
    .describe("How many commits the state's history may have before the older ones are moved to a bundle."),
  'expire-logs-after': age()
    .prefault('90d')
    .describe('How long the log of a test, a module build or a run is kept.'),
  'expire-caches-after': age()
    .prefault('30d')
    .describe('How long a cached file or a clone is kept after its last use.'),
  'purge-builds-after': age()
    .prefault('never')
    .describe('The age at which builds and their RPMs are deleted, as by `ligase purge --older-than`.'),
  'delete-backups-after': age()
    .prefault('never')
    .describe('How long a backup branch stays on the replica once nothing needs it.'),
}).describe(
  'What [maintenance](operating.md#maintenance) removes, and when. Each key takes `never`. An age is at least `1d`.',
);

export type MaintenanceConfig = z.infer<typeof maintenanceSchema>;
