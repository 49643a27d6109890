// What one pass has found due, so that a search after a build neither lists the packages nor reads a spec.
import type { Context } from '../../context.js';
import type { Problem } from '../../work/job.js';
import type { PackageDefinition } from './lists/definition.js';
import { type Ordering, type Queues, orderQueues } from './ordering.js';
import { remainingBuilds } from './plan.js';
import type { DueBuild } from './request.js';
import { packageStatuses, readPackageStatuses } from './state/package-status.js';
import { type DueOptions, findDueBuilds } from './steps/find-due.js';

export interface QueueOptions extends DueOptions {
  /** Builds each package after those that its BuildRequires name. Otherwise the oldest commit goes first. */
  order?: boolean | undefined;
  /** With `order`: builds the specs that know `repo_bootstrap` with it first, and then again without. */
  bootstrap?: boolean | undefined;
}

/** A package's due builds, and the packages that have to be built before it. */
export interface QueuedPackage {
  definition: PackageDefinition;
  first: DueBuild;
  /** Starts with `first`. */
  builds: DueBuild[];
  after: readonly string[];
}

const UNORDERED: Ordering = { needs: new Map(), bootstrapped: new Set() };

export class BuildQueue {
  readonly #packages: ReadonlyMap<string, PackageDefinition>;
  readonly #options: QueueOptions;
  readonly #queues: Queues = new Map();
  #ordering = UNORDERED;
  /** The order in which the bootstrapped packages are built again. */
  #secondOrdering = UNORDERED;
  /** The packages that are still at the builds which the first search found. */
  #firstRound = new Set<string>();
  /** Bootstrapped packages whose next build waits for the end of the first round. */
  readonly #postponed = new Set<string>();

  constructor(selected: readonly PackageDefinition[], options: QueueOptions) {
    this.#packages = new Map(selected.map((definition) => [definition.name, definition]));
    this.#options = options;
  }

  /** Fetches every package, and orders those that have builds due. Call it once. */
  async findAll(context: Context): Promise<{ queued: QueuedPackage[]; problems: Problem[] }> {
    const { order, bootstrap = false } = this.#options;
    const packages = [...this.#packages.values()];
    const { due, problems } = await findDueBuilds(context, packages, this.#options);
    for (const request of due) {
      const queue = this.#queues.get(request.package) ?? [];
      this.#queues.set(request.package, queue);
      queue.push(request);
    }
    this.#firstRound = new Set(this.#queues.keys());
    if (order && this.#queues.size > 1) {
      this.#ordering = await orderQueues(context, packages, this.#queues, bootstrap);
      const twice = packages.filter(({ name }) => this.#ordering.bootstrapped.has(name));
      if (twice.length > 1) this.#secondOrdering = await orderQueues(context, twice, this.#queues, false);
    }
    return { queued: this.all(), problems };
  }

  /** Fetches the package again only when its known builds are done. It may give postponed packages as well. */
  async findOne(context: Context, name: string): Promise<{ queued: QueuedPackage[]; problems: Problem[] }> {
    const definition = this.#packages.get(name);
    if (!definition) return { queued: [], problems: [] };
    const packageStatus = await (await context.store.view()).get(packageStatuses, [name]);
    const left = remainingBuilds(this.#queues.get(name) ?? [], packageStatus);
    const { due, problems } =
      left.length > 0
        ? { due: left, problems: [] }
        : await findDueBuilds(context, [definition], this.#options);
    if (due.length > 0) this.#queues.set(name, due);
    else this.#queues.delete(name);
    if (left.length === 0) {
      this.endFirstRound(name);
      if (this.#ordering.bootstrapped.has(name)) this.#postponed.add(name);
    }
    const names = new Set([name]);
    if (this.#firstRound.size === 0) {
      for (const other of this.#postponed) names.add(other);
      this.#postponed.clear();
    }
    return { queued: this.#describe(names), problems };
  }

  /** For a package whose builds cannot go on in this pass, so that no bootstrapped package waits for it. */
  endFirstRound(name: string): void {
    this.#firstRound.delete(name);
  }

  all(): QueuedPackage[] {
    return this.#describe(this.#queues.keys());
  }

  /** The known builds that no worker has recorded yet. */
  async readUnbuilt({ store }: Context): Promise<DueBuild[]> {
    if (this.#queues.size === 0) return [];
    const known = new Map(
      (await readPackageStatuses(store)).map((packageStatus) => [packageStatus.name, packageStatus]),
    );
    return [...this.#packages.keys()].flatMap((name) =>
      remainingBuilds(this.#queues.get(name) ?? [], known.get(name)),
    );
  }

  #describe(names: Iterable<string>): QueuedPackage[] {
    return [...names].flatMap((name) => {
      const [definition, builds] = [this.#packages.get(name), this.#queues.get(name)];
      if (!definition || !builds?.[0] || this.#postponed.has(name)) return [];
      const isBootstrapped = this.#ordering.bootstrapped.has(name);
      const bootstrap = isBootstrapped && this.#firstRound.has(name);
      const { needs } = isBootstrapped && !bootstrap ? this.#secondOrdering : this.#ordering;
      return {
        definition,
        first: builds[0],
        builds: bootstrap ? builds.map((request) => ({ ...request, bootstrap })) : builds,
        after: needs.get(name) ?? [],
      };
    });
  }
}
