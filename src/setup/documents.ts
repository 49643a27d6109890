import type { Context } from '../context.js';
import { count } from '../host/text.js';
import { Collection, type Key } from '../state/collection.js';
import { InvalidDocumentError } from '../state/transaction.js';
import { AuditReport } from '../work/audit-report.js';
import type { Diagnosis } from '../work/job.js';

/** Every kind of document in the state. */
export async function allCollections(): Promise<Collection<unknown>[]> {
  const modules: object[] = await Promise.all([
    import('../jobs/comments/state/comment-logs.js'),
    import('../forges/embedded/forge.js'),
    import('../messages/outbox.js'),
    import('../jobs/modules/state/records.js'),
    import('../jobs/packages/notices/outbox.js'),
    import('../jobs/packages/state/builds.js'),
    import('../jobs/packages/state/links.js'),
    import('../jobs/packages/state/package-status.js'),
    import('../jobs/packages/state/votes.js'),
    import('../pipelines/state/runs.js'),
    import('../jobs/recombine/ownership/identity.js'),
    import('../jobs/recombine/state/records.js'),
    import('../jobs/repos/state/builds.js'),
    import('../jobs/repos/state/events.js'),
    import('../jobs/repos/state/listings.js'),
    import('../jobs/repos/state/repos.js'),
    import('../jobs/repos/state/requests.js'),
    import('../jobs/repos/state/tags.js'),
    import('../state/counters.js'),
    import('../state/format.js'),
    import('../state/landings.js'),
    import('../work/lease.js'),
  ]);
  const exported: unknown[] = modules.flatMap(Object.values);
  return [...new Set(exported)].filter((value) => value instanceof Collection);
}

/** Reads every document, including those that no job needs just now. */
export function diagnoseDocuments({ store, signal }: Context): Promise<Diagnosis[]> {
  return AuditReport.of('state documents', async (report) => {
    const view = await store.view();
    let total = 0;
    async function read(collection: Collection<unknown>, key: Key): Promise<void> {
      try {
        if ((await view.get(collection, key)) !== undefined) total++;
      } catch (error) {
        if (!(error instanceof InvalidDocumentError)) throw error;
        report.contradiction('A document does not fit its schema', collection.path(key));
      }
    }
    // One folder at a time, which bounds the memory.
    async function walk(collection: Collection<unknown>, prefix: Key): Promise<void> {
      signal.throwIfAborted();
      const keys = (await view.children(collection, prefix)).map((part) => [...prefix, part]);
      if (prefix.length + 1 === collection.keyParts.length)
        await Promise.all(keys.map((key) => read(collection, key)));
      else for (const key of keys) await walk(collection, key);
    }
    for (const collection of await allCollections())
      await (collection.keyParts.length === 0 ? read(collection, []) : walk(collection, []));
    return `${count(total, 'document')} read`;
  });
}
