import type { Context } from '../../context.js';
import { ExitStatus, exitStatusOf, messageOf } from '../../errors.js';
import type { ForgeEvent } from '../../forges/event.js';
import type { Hint } from './hints.js';

/**
 * Puts a request to run a check again on record: it is the one event of which a forge keeps no trace. A project
 * whose state is damaged loses the request, since it would otherwise hold up every later event.
 */
export async function keepRerun(context: Context, event: ForgeEvent, hints: readonly Hint[]): Promise<void> {
  if (event.kind !== 'rerun') return;
  const { noteRerun } = await import('../../jobs/comments/poll.js');
  for (const project of new Set(hints.flatMap((hint) => hint.project ?? []))) {
    await noteRerun(context, { projects: [project] }, event).catch((error: unknown) => {
      if (exitStatusOf(error) === ExitStatus.transient) throw error;
      context.log.warn(`Cannot note a rerun for ${project}: ${messageOf(error)}`);
    });
  }
}
