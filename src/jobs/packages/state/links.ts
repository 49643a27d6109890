import { z } from 'zod';
import { Collection, numberKey } from '../../../state/collection.js';
import { lastNumber, nextNumber } from '../../../state/counters.js';
import type { Transaction, View } from '../../../state/transaction.js';

export const CURRENT = 'current';
export const CONSISTENT = 'consistent';

const targetSchema = z.object({
  component: z.string().optional(),
  build: z.int().positive(),
  dir: z.string(),
});
export type LinkTarget = z.infer<typeof targetSchema>;

const linkSchema = z
  .object({
    name: z.string(),
    targets: z.array(targetSchema).describe('One hashed repo, or one for each component, in order.'),
    aggregate: z.string().optional().describe("With components, the MD5 of the targets' joined .repo files."),
  })
  .describe('Where `current`, `consistent` or a promoted name points. The symlinks follow this document.');
export type RepoLink = z.infer<typeof linkSchema>;

export const links = new Collection('package-links', ['name'], linkSchema);

const promotionSchema = targetSchema
  .extend({
    name: z.string(),
    aggregate: z.string().optional(),
    time: z.int().describe('In seconds.'),
    user: z.string(),
  })
  .describe('One promotion of a hashed repo to a named link.');
export type Promotion = z.infer<typeof promotionSchema>;

export const promotions = new Collection('promotions', ['thousand', 'number'], promotionSchema);

export async function recordPromotion(transaction: Transaction, promotion: Promotion): Promise<void> {
  await transaction.put(promotions, numberKey(await nextNumber(transaction, promotions.name)), promotion);
}

const PAGE = 200;

/** The newest `limit` promotions that match, newest first. */
export async function findPromotions(
  view: View,
  matches: (promotion: Promotion) => boolean,
  limit: number,
): Promise<Promotion[]> {
  const found: Promotion[] = [];
  for (let top = await lastNumber(view, promotions.name); top > 0 && found.length < limit; top -= PAGE) {
    const keys = Array.from({ length: Math.min(PAGE, top) }, (_, at) => numberKey(top - at));
    const page = await Promise.all(keys.map((key) => view.get(promotions, key)));
    found.push(...page.flatMap((promotion) => (promotion && matches(promotion) ? promotion : [])));
  }
  return found.slice(0, limit);
}
