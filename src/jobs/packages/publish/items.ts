// The work on the repos folder that belongs to no package. Its scope is `''`, so every run may do it.
import type { Context } from '../../../context.js';
import { type WorkItem, versionOf } from '../../../work/item.js';
import type { PackageList } from '../lists/definition.js';
import { REPORTS_KEY, START_KEY } from '../plan.js';
import { type Inputs, builds } from '../state/builds.js';
import { links } from '../state/links.js';
import { packageStatuses } from '../state/package-status.js';
import { findStaleReports, writeReports } from './formats/reports.js';
import { finishPublishing, isHalfPublished } from './lock.js';
import { findStartVersion, startPublishing } from './start.js';

type ReadQueue = (context: Context) => Promise<readonly Inputs[]>;

export class PublishingWork {
  /** Nothing may be built then: a first build would end the chance to take over DLRN's repos. */
  startFailed: boolean;
  readonly #list: PackageList;
  readonly #readQueue: ReadQueue;
  /** Decided once, since another worker may since have recorded a newer list than this one. */
  #start: Promise<string | undefined> | undefined;
  /** The version of the reports that the disk is known to have, which spares making them again. */
  #reportsOnDisk: string | undefined;

  constructor(list: PackageList, readQueue: ReadQueue, earlier: PublishingWork | undefined) {
    this.startFailed = earlier?.startFailed ?? false;
    this.#list = list;
    this.#readQueue = readQueue;
  }

  async find(context: Context): Promise<WorkItem[]> {
    const repair = (await this.#findStart(context)) ?? (await this.#findHalfPublished(context));
    return [repair, await this.#findReports(context)].filter((item) => item !== undefined);
  }

  async #findStart(context: Context): Promise<WorkItem | undefined> {
    const version = await (this.#start ??= findStartVersion(context, this.#list));
    if (version === undefined) {
      this.startFailed = false;
      return undefined;
    }
    const run = async (running: Context): Promise<undefined> => {
      await startPublishing(running, this.#list).catch((error: unknown) => {
        this.startFailed = true;
        throw error;
      });
      this.#start = Promise.resolve(undefined);
    };
    // It takes the `publish` lease itself, and only where it needs that.
    return { key: START_KEY, version, subject: 'packages', scope: '', lease: 'none', run };
  }

  async #findHalfPublished(context: Context): Promise<WorkItem | undefined> {
    if (!(await isHalfPublished(context))) return undefined;
    const view = await context.store.view();
    const version = versionOf([await view.fingerprint(builds), await view.fingerprint(links)]);
    const key = 'finish publishing';
    return { key, version, subject: 'packages', scope: '', lease: 'none', run: finishPublishing };
  }

  async #readReportInputs(context: Context) {
    const view = await context.store.view();
    const queue = await this.#readQueue(context);
    const commits = queue.map(({ source, distgit }) => source.commit + distgit.commit);
    const version = versionOf([
      await view.fingerprint(builds),
      await view.fingerprint(packageStatuses),
      commits,
    ]);
    return { queue, version };
  }

  async #findReports(context: Context): Promise<WorkItem | undefined> {
    const { queue, version } = await this.#readReportInputs(context);
    if (version === this.#reportsOnDisk) return undefined;
    // If they cannot be read, the item meets that error too, and it stops no build.
    const isStale = await findStaleReports(context, queue).then(
      (stale) => stale.length > 0,
      () => true,
    );
    if (!isStale) {
      this.#reportsOnDisk = version;
      return undefined;
    }
    const run = async (running: Context): Promise<undefined> => {
      const now = await this.#readReportInputs(running);
      await writeReports(running, now.queue);
      this.#reportsOnDisk = now.version;
    };
    return { key: REPORTS_KEY, version, scope: '', needs: [START_KEY], lease: 'none', run };
  }
}
