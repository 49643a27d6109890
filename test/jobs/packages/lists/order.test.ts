import fc from 'fast-check';
import { expect, it } from 'vitest';
import { orderByBuildRequires } from '../../../../src/jobs/packages/lists/order.js';
import { check } from '../../../support/property.js';

function order(needs: Record<string, string[]>, requires: Record<string, string[]> = {}) {
  const entries = Object.entries(needs).map(
    ([name, buildRequires]) =>
      [
        name,
        { buildRequires, requires: requires[name] ?? [], provides: [`${name} = 1-1`, `lib(${name})`] },
      ] as const,
  );
  return orderByBuildRequires(new Map(entries));
}

it('builds a package after what it needs, and after what that needs at run time', () => {
  const result = order(
    { app: ['(lib(tool) >= 1 or other)', 'gcc', 'app'], alone: [], tool: [], data: [] },
    { tool: ['data'] },
  );
  expect(result).toMatchObject({ order: ['tool', 'data', 'app', 'alone'], cycles: [] });
  expect(result.after.get('app')).toEqual(['tool', 'data']);
});

it('reports a cycle, and still orders everything', () => {
  expect(order({ top: ['a'], a: ['b'], b: ['c'], c: ['a'] })).toMatchObject({
    order: ['c', 'b', 'a', 'top'],
    cycles: [['a', 'b', 'c']],
  });
});

it('never makes a package wait for a later one, and drops a need only in a cycle', () => {
  const name = fc.constantFrom(...'abcdefg');
  check(
    fc.property(fc.dictionary(name, fc.array(name, { maxLength: 3 })), (needs) => {
      const result = order(needs);
      expect([...result.order].sort()).toEqual(Object.keys(needs).sort());
      result.order.forEach((built, at) => {
        const after = result.after.get(built)!;
        expect(result.order.slice(0, at)).toEqual(expect.arrayContaining(after));
        const dropped = needs[built].filter(
          (other) => other !== built && other in needs && !after.includes(other),
        );
        if (dropped.length > 0) expect(result.cycles.flat()).toContain(built);
      });
    }),
    100,
  );
});
