import { createHash } from 'node:crypto';
import type { Policy } from '../plan.js';
import type { Replicated, Replication } from '../replication.js';
import { commandOf, suiteOf } from '../testing/suite.js';

/** Which part of the work a pass does. By default, all. */
export type Scope = Partial<Pick<Policy, 'opens' | 'lands' | 'baseFirst'>>;

/** What decides the fate of a conflict. A single branch never drops a commit. */
export function conflictPolicyOf({
  replica,
  onConflict,
  conflictRules,
}: Replicated): Pick<Policy, 'onConflict' | 'rules'> {
  const digest = () => createHash('sha1').update(JSON.stringify(conflictRules)).digest('hex').slice(0, 12);
  return {
    onConflict: replica.layout === 'single-branch' ? 'hold' : onConflict,
    rules: conflictRules.length > 0 ? digest() : undefined,
  };
}

export function policyOf({ context, project }: Replication, { opens, lands, baseFirst }: Scope): Policy {
  const { window, batch, onFailure } = project;
  const suite = suiteOf(context.config, project);
  return {
    ...conflictPolicyOf(project),
    window,
    batch,
    onFailure,
    untested: suite.length === 0,
    // An outside suite gets all its work at once.
    baseFirst: baseFirst === true && suite.length > 0 && suite.every((test) => commandOf(test)),
    opens: opens ?? (() => true),
    lands: lands ?? (() => true),
  };
}
