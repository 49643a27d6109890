import { capabilitiesOf, parseDependency } from '../../../builders/dependency.js';
import type { Relations } from '../../../builders/query.js';

interface BuildOrder {
  /** Every package, each after those that it needs. */
  order: string[];
  /** By package, those that have to be built first. Always earlier in `order`, even in a cycle. */
  after: Map<string, string[]>;
  /** Each is a cycle in which a package needs the next to build, and the last needs the first. */
  cycles: string[][];
}

/** By package, the others that are installed to build it: its BuildRequires, and what those require. */
function dependenciesOf(packages: ReadonlyMap<string, Relations>): Map<string, string[]> {
  const namesIn = (texts: readonly string[] = []) =>
    texts.flatMap((text) => capabilitiesOf(parseDependency(text)).map(({ name }) => name));
  const providers = new Map<string, string[]>();
  for (const [name, { provides }] of packages) {
    for (const provided of namesIn(provides))
      providers.set(provided, [...(providers.get(provided) ?? []), name]);
  }
  const providersOf = (texts: readonly string[]) =>
    namesIn(texts).flatMap((name) => providers.get(name) ?? []);
  const atRunTime = new Map(
    [...packages].map(([name, { requires }]) => [name, new Set(providersOf(requires))]),
  );
  return new Map(
    [...packages].map(([name, { buildRequires }]) => {
      const needed = new Set(providersOf(buildRequires));
      for (const other of needed) for (const next of atRunTime.get(other) ?? []) needed.add(next);
      needed.delete(name);
      return [name, [...needed]];
    }),
  );
}

/** Orders packages, given by name, by their BuildRequires. Otherwise they keep the order that they came in. */
export function orderByBuildRequires(packages: ReadonlyMap<string, Relations>): BuildOrder {
  const needs = dependenciesOf(packages);
  const after = new Map<string, string[]>();
  const cycles: string[][] = [];
  const reported = new Set<string>();
  for (const start of packages.keys()) {
    // A stack in place of recursion, which a long chain would overflow.
    const path = new Map<string, Iterator<string, undefined>>();
    const stack: string[] = [];
    function enter(name: string): void {
      if (after.has(name)) return;
      path.set(name, (needs.get(name) ?? []).values());
      stack.push(name);
    }
    enter(start);
    for (let name = stack.at(-1); name !== undefined; name = stack.at(-1)) {
      const next = path.get(name)?.next().value;
      if (next === undefined) {
        after.set(
          name,
          (needs.get(name) ?? []).filter((other) => after.has(other)),
        );
        path.delete(name);
        stack.pop();
      } else if (!path.has(next)) enter(next);
      else {
        const ring = stack.slice(stack.indexOf(next));
        if (!ring.every((member) => reported.has(member))) cycles.push(ring);
        for (const member of ring) reported.add(member);
      }
    }
  }
  return { order: [...after.keys()], after, cycles };
}
