import { type Evr, compareEvr, parseEvr } from '../rpm/version.js';

/** A name, perhaps with a range of versions. */
export interface Capability {
  name: string;
  /** Such as `>=`. */
  operator?: string | undefined;
  evr?: Evr | undefined;
}

/** One of rpm's rich dependencies, such as `(a if b else c)`, whose operands are then a, b and c. */
export interface RichDependency {
  /** `and`, `or`, `if`, `unless`, `with` or `without`. */
  keyword: string;
  operands: Dependency[];
}

export type Dependency = Capability | RichDependency;

const MAX_LENGTH = 4096;
// A name may hold brackets of its own, as in `python3dist(foo)` or `libc.so.6()(64bit)`.
const TOKEN = /[()]|[<>=]+|[^\s()<>=](?:[^\s()]|\((?:[^\s()]|\([^\s()]*\))*\))*/g;

/** Reads a dependency as rpm prints it. */
export function parseDependency(text: string): Dependency {
  const tokens: string[] = text.slice(0, MAX_LENGTH).match(TOKEN) ?? [];
  function next(): Dependency {
    const name = tokens.shift() ?? '';
    if (name !== '(') {
      if (!/^[<>=]+$/.test(tokens[0] ?? '')) return { name };
      return { name, operator: tokens.shift(), evr: parseEvr(tokens.shift() ?? '') };
    }
    const first = next();
    const combination = { keyword: tokens[0] ?? '', operands: [first] };
    while ((tokens.shift() ?? ')') !== ')') combination.operands.push(next());
    return combination.operands.length > 1 ? combination : first;
  }
  return next();
}

/** Every capability that a dependency mentions. */
export function capabilitiesOf(dependency: Dependency): Capability[] {
  return 'name' in dependency ? [dependency] : dependency.operands.flatMap(capabilitiesOf);
}

/** Whether the ranges of two capabilities of one name have a version in common. */
export function rangesOverlap(a: Capability, b: Capability): boolean {
  if (!a.evr || !b.evr) return true;
  const has = ({ operator }: Capability, sign: string) => operator?.includes(sign) === true;
  const order = compareEvr(a.evr, b.evr);
  if (order < 0) return has(a, '>') || has(b, '<');
  if (order > 0) return has(a, '<') || has(b, '>');
  // `= 1.0` stands for every release of 1.0.
  if (!a.evr.release !== !b.evr.release && has(a.evr.release ? b : a, '=')) return true;
  return ['<', '=', '>'].some((sign) => has(a, sign) && has(b, sign));
}
