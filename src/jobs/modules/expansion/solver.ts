import { ModuleRequestError } from '../errors.js';
import { PLATFORM, compareModuleVersions } from '../identity.js';
import type { KnownModule } from '../state/records.js';

/** The modules that can be buildrequired, by name. */
export type Catalog = ReadonlyMap<string, readonly KnownModule[]>;

const MAX_STEPS = 500_000;
const MAX_MODULES = 2000;

interface Requirement {
  name: string;
  streams: readonly string[];
  /** Absent for a buildrequire of the module itself. */
  by?: Choice;
}

interface Choice {
  module: KnownModule;
  reason: Requirement;
}

interface Conflict {
  explain: () => string;
  /** The names whose choice led here. Choosing otherwise for any other name cannot help. */
  culprits: Set<string>;
}

/** A name whose module is being chosen, and what to go back to if that leads to a conflict. */
interface Decision {
  reason: Requirement;
  /** The next requirement on the agenda, and the agenda's length. */
  next: number;
  length: number;
  untried: KnownModule[];
  conflicts: Conflict[];
}

export function admits(streams: readonly string[], stream: string): boolean {
  const excludes = streams[0]?.startsWith('-') ?? true;
  return excludes ? !streams.includes(`-${stream}`) : streams.includes(stream);
}

function chainOf(requirement: Requirement): Requirement[] {
  const chain = [requirement];
  for (let by = requirement.by; by; by = by.reason.by) chain.push(by.reason);
  return chain;
}

/** Such as `app:1 requires gtk:2 requires glib:[3, 4]`, from the buildrequire down. */
function describe(requirement: Requirement): string {
  const { name, streams } = requirement;
  const last = `${name}:${streams.length === 1 ? streams.join() : `[${streams.join(', ')}]`}`;
  const parents = chainOf(requirement).flatMap(({ by }) =>
    by ? `${by.module.name}:${by.module.stream}` : [],
  );
  return parents.length === 0
    ? `the module buildrequires ${last}`
    : [...parents.reverse(), last].join(' requires ');
}

const parentsOf = (requirement: Requirement) =>
  chainOf(requirement).flatMap(({ by }) => by?.module.name ?? []);

/** Finds, for one stream of each buildrequire, a set of modules with one stream of each name. */
export class Solver {
  readonly #candidates = new Map<string, KnownModule[]>();
  #steps = 0;
  readonly #catalog: Catalog;

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  /** The modules, nearest requirement first, or why there is no such set. */
  solve(buildrequires: ReadonlyMap<string, string>): KnownModule[] | { conflict: string } {
    const platform = buildrequires.get(PLATFORM) ?? '';
    const agenda: Requirement[] = [...buildrequires].map(([name, stream]) => ({ name, streams: [stream] }));
    const chosen = new Map<string, Choice>();

    // In place of recursion, for which a long chain of requirements would be too deep.
    const decisions: Decision[] = [];
    let next = 0;

    /** Chooses the decision's next module. If there is none, it gives the decision up. */
    const choose = ({ reason, untried, conflicts, ...decision }: Decision): Conflict | undefined => {
      const module = untried.shift();
      if (!module) {
        decisions.pop();
        return {
          explain: conflicts[0]?.explain ?? (() => this.#explainLack(reason, platform)),
          culprits: new Set([...parentsOf(reason), ...conflicts.flatMap(({ culprits }) => [...culprits])]),
        };
      }
      const by = { module, reason };
      chosen.set(reason.name, by);
      for (const [name, streams] of Object.entries(module.requires)) agenda.push({ name, streams, by });
      next = decision.next;
      return undefined;
    };

    const meet = (requirement: Requirement): Conflict | undefined => {
      const { name, streams } = requirement;
      const choice = chosen.get(name);
      if (choice) {
        if (admits(streams, choice.module.stream)) return undefined;
        return {
          explain: () => `${describe(requirement)}, but ${describe(choice.reason)}`,
          culprits: new Set([name, ...parentsOf(requirement)]),
        };
      }
      const untried = this.#candidatesOf(name, platform).filter(({ stream }) => admits(streams, stream));
      const decision = { reason: requirement, next, length: agenda.length, untried, conflicts: [] };
      decisions.push(decision);
      return choose(decision);
    };

    while (next < agenda.length) {
      this.#count(chosen.size);
      let conflict = meet(agenda[next++] as Requirement);
      while (conflict) {
        const last = decisions.at(-1);
        if (!last) return { conflict: conflict.explain() };
        agenda.length = last.length;
        chosen.delete(last.reason.name);
        if (conflict.culprits.delete(last.reason.name)) {
          last.conflicts.push(conflict);
          conflict = choose(last);
        } else decisions.pop();
      }
    }
    return [...chosen.values()].map(({ module }) => module);
  }

  #count(modules: number): void {
    if (++this.#steps <= MAX_STEPS && modules <= MAX_MODULES) return;
    throw new ModuleRequestError(
      'unprocessable',
      `Resolving the buildrequires passes the limit of ${MAX_STEPS} steps or ${MAX_MODULES} modules`,
      'Name fewer streams.',
    );
  }

  #explainLack(requirement: Requirement, platform: string): string {
    const other = this.#catalog
      .get(requirement.name)
      ?.find(({ stream }) => admits(requirement.streams, stream));
    if (!other) return `${describe(requirement)}, which was neither built nor imported`;
    const needed = {
      name: PLATFORM,
      streams: other.requires[PLATFORM] ?? [],
      by: { module: other, reason: requirement },
    };
    return `${describe(needed)}, but ${describe({ name: PLATFORM, streams: [platform] })}`;
  }

  /** Of each stream, every context of its newest version for the platform. The newest stream comes first. */
  #candidatesOf(name: string, platform: string): KnownModule[] {
    const key = `${platform} ${name}`;
    let candidates = this.#candidates.get(key);
    if (candidates) return candidates;
    const rank = (a: KnownModule, b: KnownModule) =>
      Number(b.platform === platform) - Number(a.platform === platform) ||
      compareModuleVersions(b.version, a.version);
    const usable = (this.#catalog.get(name) ?? [])
      .filter(({ requires }) => admits(requires[PLATFORM] ?? [], platform))
      .sort((a, b) => rank(a, b) || b.stream.localeCompare(a.stream, 'en', { numeric: true }));
    const best = new Map(usable.toReversed().map((module) => [module.stream, module]));
    candidates = usable.filter((module) => rank(module, best.get(module.stream) ?? module) === 0);
    this.#candidates.set(key, candidates);
    return candidates;
  }
}
