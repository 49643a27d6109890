import fc from 'fast-check';
import { expect, it } from 'vitest';
import { planPurge } from '../../../src/jobs/packages/purge/plan.js';
import { check } from '../../support/property.js';

const COMPONENTS = { a: 'one', b: 'one', c: 'one', d: 'two' };

const attempts = fc.array(
  fc.record({
    name: fc.constantFrom('a', 'b', 'c', 'd'),
    passes: fc.boolean(),
    promoted: fc.nat(6).map((n) => n === 0),
  }),
  { maxLength: 40 },
);

it('removes exactly the old builds to which no surviving or future repo links', () => {
  check(
    fc.property(attempts, fc.nat(45), (all, before) => {
      const packages = Object.entries(COMPONENTS).map(([name, component]) => ({ name, component }));
      const history = all.map(({ name, passes, promoted }, at) => {
        const packageStatus = packages.find((one) => one.name === name);
        const { component } = packageStatus;
        const status = passes ? 'SUCCESS' : 'FAILED';
        const build = {
          id: at + 1,
          time: at,
          dir: `${at + 1}`,
          package: name,
          component,
          status,
          repo: passes,
        };
        Object.assign(packageStatus, passes ? { success: build, failure: undefined } : { failure: build });
        const linked = packages.filter((one) => one.component === component).map((one) => one.success?.id);
        return { ...build, purged: false, promoted: passes && promoted, linked: passes ? linked : [] };
      });
      const survivors = history.filter(({ time, promoted }) => time >= before || promoted);
      const needed = new Set([
        ...survivors.flatMap(({ linked }) => linked),
        ...packages.flatMap(({ success, failure }) => [success?.id, failure?.id]),
      ]);
      const keptRepos = new Set(history.filter(({ promoted }) => promoted).map(({ dir }) => dir));
      const old = history.filter((build) => !survivors.includes(build)).reverse();

      expect(planPurge(history, packages, { before, keptRepos, keptRpms: new Set() })).toEqual({
        removed: old.filter(({ id }) => !needed.has(id)),
        stripped: old.filter(({ id, repo }) => needed.has(id) && repo),
      });
    }),
    500,
  );
});

it('lets the last build of a retired package go once no repo links to it', () => {
  const build = (id, name) => ({ id, time: id, dir: `${id}`, package: name, status: 'SUCCESS', repo: true });
  const history = [build(1, 'old'), build(2, 'app'), build(3, 'app')];
  const packages = [{ name: 'old', retired: 2 }, { name: 'app' }];
  const removed = (before) =>
    planPurge(history, packages, { before, keptRepos: new Set(), keptRpms: new Set() }).removed.map(
      ({ id }) => id,
    );
  expect([removed(2), removed(3)]).toEqual([[], [2, 1]]);
});
