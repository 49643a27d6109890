import { type Evr, compareEvr, formatEvr } from '../rpm/version.js';
import {
  type Capability,
  type Dependency,
  capabilitiesOf,
  parseDependency,
  rangesOverlap,
} from './dependency.js';

/** What resolving needs to know of a package in a repo. */
export interface Candidate {
  name: string;
  evr: Evr;
  /** As rpm prints them. Files count too. */
  provides: string[];
  requires: string[];
}

interface Resolution<T> {
  /** The packages to add to those already installed. */
  added: T[];
  /** Requirements of which no repo knows, and which the host's tools therefore have to meet. */
  fromHost: string[];
  /** Requirements that the repos have, but in no version that fits. */
  problems: string[];
}

export const candidateLabel = ({ name, evr }: Candidate): string => `${name}-${formatEvr(evr)}`;

/** The packages of some repos, by what they provide. */
export class PackagePool<T extends Candidate> {
  readonly #providers = new Map<string, { owner: T; provide: string }[]>();

  /** A package hides those of its name in later repos, as with dnf's priorities. */
  constructor(repos: readonly (readonly T[])[]) {
    const hidden = new Set<string>();
    for (const packages of repos) {
      for (const owner of packages) if (!hidden.has(owner.name)) this.#add(owner);
      for (const { name } of packages) hidden.add(name);
    }
  }

  #add(owner: T): void {
    for (const provide of owner.provides) {
      const name = provide.split(' ', 1)[0] ?? '';
      const providers = this.#providers.get(name);
      if (providers) providers.push({ owner, provide });
      else this.#providers.set(name, [{ owner, provide }]);
    }
  }

  /** The best come first: the package of that very name, then the shortest name, then the newest. */
  providersOf(wanted: Capability): T[] {
    const distance = ({ name }: T) => (name === wanted.name ? 0 : name.length);
    return (this.#providers.get(wanted.name) ?? [])
      .filter(({ provide }) =>
        capabilitiesOf(parseDependency(provide)).some((has) => rangesOverlap(has, wanted)),
      )
      .map(({ owner }) => owner)
      .sort((a, b) => distance(a) - distance(b) || a.name.localeCompare(b.name) || compareEvr(b.evr, a.evr));
  }
}

/** Picks packages for some requirements, and for theirs. It never takes back a choice. */
export function resolveRequirements<T extends Candidate>(
  pool: PackagePool<T>,
  requirements: readonly string[],
  installed: readonly T[] = [],
): Resolution<T> {
  const chosen = new Map(installed.map((candidate) => [candidate.name, candidate]));
  const needsOf = (owner: T) => owner.requires.map((text) => ({ text, by: candidateLabel(owner) }));
  const needs = [...requirements.map((text) => ({ text, by: 'the spec' })), ...installed.flatMap(needsOf)];

  /** The packages that meet a dependency on their own. */
  function candidates(dependency: Dependency): T[] {
    if ('name' in dependency) return pool.providersOf(dependency);
    const [first = [], ...rest] = dependency.operands.map(candidates);
    if (dependency.keyword === 'or') return [first, ...rest].flat();
    const wanted = dependency.keyword !== 'without';
    return first.filter((candidate) => rest.every((others) => others.includes(candidate) === wanted));
  }

  /** The parts of a dependency that have to be met, given what is chosen. */
  function partsOf(dependency: Dependency | undefined): Dependency[] {
    if (!dependency) return [];
    if ('name' in dependency) return [dependency];
    const { keyword, operands } = dependency;
    if (keyword === 'and') return operands.flatMap(partsOf);
    if (keyword !== 'if' && keyword !== 'unless') return [dependency];
    return partsOf(operands[partsOf(operands[1]).every(isMet) === (keyword === 'if') ? 0 : 2]);
  }

  function isMet(dependency: Dependency): boolean {
    if ('keyword' in dependency && dependency.keyword === 'or') {
      return dependency.operands.some((operand) => partsOf(operand).every(isMet));
    }
    return candidates(dependency).some((candidate) => chosen.get(candidate.name) === candidate);
  }

  function choose(dependency: Dependency): void {
    if (isMet(dependency)) return;
    if ('keyword' in dependency && dependency.keyword === 'or') {
      const ways = dependency.operands.map(partsOf);
      ways.find((parts) => parts.every((part) => candidates(part).length > 0))?.forEach(choose);
      return;
    }
    const best = candidates(dependency).find(({ name }) => !chosen.has(name));
    if (!best) return;
    chosen.set(best.name, best);
    needs.push(...needsOf(best));
  }

  // A package that is chosen late can make the condition of an earlier `if` true.
  for (let before = -1; before !== chosen.size;) {
    before = chosen.size;
    for (const { text } of needs) partsOf(parseDependency(text)).forEach(choose);
  }

  const fromHost = new Set<string>();
  const problems = new Set<string>();
  for (const { text, by } of needs) {
    for (const part of partsOf(parseDependency(text)).filter((part) => !isMet(part))) {
      const offers = capabilitiesOf(part).map(({ name }) => pool.providersOf({ name }).map(candidateLabel));
      if (offers.some((labels) => labels.length === 0)) fromHost.add(text);
      else problems.add(`${by} needs ${text}, but the repos offer ${[...new Set(offers.flat())].join(', ')}`);
    }
  }
  return {
    added: [...chosen.values()].slice(installed.length),
    fromHost: [...fromHost],
    problems: [...problems],
  };
}
