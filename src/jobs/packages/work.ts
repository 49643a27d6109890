// The packages job as work items: one for each package that has builds due, and those that follow a build.
import type { Context } from '../../context.js';
import { shortId } from '../../git/repository.js';
import { type Outcome, type WorkItem, type WorkSource, failedItem } from '../../work/item.js';
import type { Problem } from '../../work/job.js';
import { runUntilIdle } from '../../work/pass.js';
import { problemOfBuild } from './explain.js';
import { type ListOptions, type PackageDefinition, configuredProject } from './lists/definition.js';
import { listPackages } from './lists/list.js';
import { findNoticeItems } from './notices/deliver.js';
import { buildItemKey, buildPool, planBuildItem, planListProblems } from './plan.js';
import { PublishingWork } from './publish/items.js';
import { findMirrorWork } from './publish/mirror.js';
import { BuildQueue, type QueueOptions, type QueuedPackage } from './queue.js';
import { type PackageSelection, selectPackages } from './select.js';
import { type PackageBuild, nvrOfBuild } from './state/builds.js';
import { type BatchOptions, buildBatch } from './steps/batch.js';

export interface WorkOptions
  extends PackageSelection, ListOptions, QueueOptions, Omit<BatchOptions, 'isStopped' | 'previousNvr'> {
  sequential?: boolean | undefined;
  /** Starts no build after one has not succeeded. */
  stop?: boolean | undefined;
}

/** What the last search of everything has read. Narrow searches go on from it. */
interface Survey {
  packages: ReadonlyMap<string, PackageDefinition>;
  listProblems: WorkItem[];
  queue: BuildQueue;
  publishing: PublishingWork;
}

export class PackageWork implements WorkSource {
  /** The builds that its items have recorded, in order. */
  readonly builds: PackageBuild[] = [];
  readonly #options: WorkOptions;
  #survey: Survey | undefined;
  #stopped = false;

  constructor(options: WorkOptions) {
    this.#options = options;
  }

  async find(context: Context, scope?: string): Promise<WorkItem[]> {
    const survey = (scope === undefined ? undefined : this.#survey) ?? (await this.#list(context));
    const { packages, listProblems, queue, publishing } = survey;
    const { queued, problems } = await (scope === undefined
      ? queue.findAll(context)
      : queue.findOne(context, scope));
    this.#survey = survey;
    const mirror = await findMirrorWork(context);
    const pool = this.#pool(context);
    return [
      ...(await publishing.find(context)),
      ...listProblems.filter((item) => (scope ?? item.scope) === item.scope),
      ...problems.map((problem) => {
        const { subject } = problem;
        const project = configuredProject(context.config, packages.get(subject));
        return failedItem({ key: buildItemKey(subject), scope: subject, project }, problem);
      }),
      // After a stop, the items that wait are replaced by ones that never start.
      ...(this.#isStopped(survey) ? queue.all() : queued).map((one) => this.#buildItem(context, survey, one)),
      ...(mirror ? [mirror.item] : []),
      ...(await findNoticeItems(context, { packages, pool, mirroredThrough: mirror?.through })),
    ];
  }

  /** Adds the builds that did not succeed. Only this source's own count, so use one source for each run. */
  async finish({ config }: Context, problems: Problem[]): Promise<Problem[]> {
    const failed = this.builds.filter(({ status }) => status !== 'SUCCESS');
    return [...problems, ...(await Promise.all(failed.map((build) => problemOfBuild(config, build))))];
  }

  async #list(context: Context): Promise<Survey> {
    const { config } = context;
    const list = await listPackages(context, this.#options);
    const packages = new Map(list.packages.map((definition) => [definition.name, definition]));
    const queue = new BuildQueue(selectPackages(config, list, this.#options), this.#options);
    return {
      packages,
      listProblems: planListProblems(config.projects, packages, list.problems),
      queue,
      publishing: new PublishingWork(list, (reading) => queue.readUnbuilt(reading), this.#survey?.publishing),
    };
  }

  #pool({ config }: Context) {
    return buildPool(this.#options.sequential ? 1 : config.build.workers);
  }

  #isStopped({ publishing }: Survey): boolean {
    return this.#stopped || publishing.startFailed;
  }

  #buildItem(context: Context, survey: Survey, queued: QueuedPackage): WorkItem {
    const { config } = context;
    const { definition, first, after } = queued;
    const project = configuredProject(config, definition);
    return {
      ...planBuildItem(first, { after, project, pool: this.#pool(context), waitMs: config.build.timeout }),
      notBefore: this.#isStopped(survey) ? Infinity : undefined,
      run: (leased: Context) => this.#build(leased, survey, queued),
    };
  }

  async #build(context: Context, survey: Survey, queued: QueuedPackage): Promise<Outcome | undefined> {
    const { definition, builds, after } = queued;
    const { stop = false, waitRepo } = this.#options;
    const isStopped = () => this.#isStopped(survey);
    if (isStopped()) return undefined;
    // A build tag's repo may lag, and would then lack what was just built for this package.
    const options = { ...this.#options, waitRepo: waitRepo === true || after.length > 0, isStopped };
    const outcome: Outcome = {};
    try {
      await buildBatch(context, definition, builds, options, (build) => {
        const { source, status, notes } = build;
        this.builds.push(build);
        context.log.info(
          `${build.package} ${shortId(source.commit)}: ${status}, ${nvrOfBuild(build) ?? notes}`,
        );
        this.#stopped ||= stop && status !== 'SUCCESS';
        // A network error needs time to pass.
        outcome.retryLater = status === 'RETRY';
      });
    } catch (error) {
      this.#stopped ||= stop;
      survey.queue.endFirstRound(definition.name);
      throw error;
    }
    if (outcome.retryLater) survey.queue.endFirstRound(definition.name);
    return outcome;
  }
}

export const packageWork = (options: WorkOptions = {}): PackageWork => new PackageWork(options);

/** Builds and publishes until nothing is due. */
export async function buildPackages(
  context: Context,
  options: WorkOptions = {},
): Promise<{ builds: PackageBuild[]; problems: Problem[] }> {
  const work = packageWork(options);
  const problems = await runUntilIdle(context, work);
  return { builds: work.builds, problems };
}

/** For builds that were published from elsewhere: writes the reports, updates the mirror and sends the notices. */
export function finishBuilds(context: Context, options: ListOptions = {}): Promise<Problem[]> {
  return runUntilIdle(context, packageWork({ ...options, packages: [] }));
}
