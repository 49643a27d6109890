import { z } from 'zod';
import { choice, list, reject, section, text } from '../values.js';

const ruleSchema = section({
  paths: list(text('a path or a glob').trim().min(1, 'is empty. Give a path or a glob.'))
    .refine((paths) => paths.length > 0, 'is empty. Give a path or a glob.')
    .describe('Globs. One without a slash matches in any folder, and one with `!` before it excludes.'),
  take: choice('ours', 'theirs', 'both', 'lines', 'newer')
    .optional()
    .describe(
      "`ours` or `theirs` (upstream's) takes that side's whole file, or its deletion. `both` is git's union merge. " +
        '`lines` merges line by line, if no line was changed by both sides. `newer` does too, and takes the higher of two raised versions.',
    ),
  driver: text('a shell command')
    .optional()
    .describe("In place of `take`: a merge driver, with git's `%O`, `%A`, `%B`, `%P` and `%L`."),
  run: text('a shell command')
    .optional()
    .describe(
      'Runs afterwards in the merged tree. What it changes under `paths` becomes part of the merge. Rules with the same command share one run.',
    ),
}).transform((rule, context) => {
  if (rule.take !== undefined && rule.driver !== undefined)
    return reject(context, ['driver'], 'does not go with `take`. Keep one.');
  if ([rule.take, rule.driver, rule.run].every((way) => way === undefined))
    return reject(context, [], 'needs `take`, `driver` or `run`.');
  return rule;
});

export const conflictRulesSchema = z.preprocess(
  // One rule stands for a list of one.
  (value) => (Array.isArray(value) ? value : [value]) as unknown,
  list(ruleSchema),
);

export type ConflictRule = z.infer<typeof ruleSchema>;
