import { stringify } from 'yaml';
import type { ConflictRule } from '../../../config/sections/conflict-rules.js';
import { truncate } from '../../../host/text.js';

export function describeRule({ take, driver, run }: ConflictRule): string {
  const parts = Object.entries({ take, driver, run }).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}: ${truncate(value.trim().replaceAll('\n', '; '), 100)}`,
  );
  return parts.join(', ');
}

/** Whether the rule with this description may leave nothing of the fork's side. */
export const overwritesOurs = (description: string): boolean => /^take: theirs|(^|, )run: /.test(description);

/** One line of YAML, for the list `conflict-rules`. */
export function formatRule(rule: ConflictRule): string {
  const options = {
    collectionStyle: 'flow',
    lineWidth: 0,
    doubleQuotedAsJSON: true,
    blockQuote: false,
  } as const;
  return `- ${stringify(rule, options).trimEnd()}`;
}
