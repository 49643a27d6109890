import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { layersOf } from '../../../src/jobs/modules/expansion/batches.js';
import { readModulemd } from '../../../src/jobs/modules/modulemd/read.js';
import { canDonate, planReuse } from '../../../src/jobs/modules/reuse/plan.js';
import { nextBuildState, nextStep, timesOf } from '../../../src/jobs/modules/state-machine.js';
import { artifactsOf } from '../../../src/jobs/modules/steps/final-modulemd.js';
import { modulemd } from '../../support/modules.js';
import { check } from '../../support/property.js';

const AT = '2020-01-01T00:00:00.000Z';

/** `a2` is the component a in batch 2, and `a2'` the same at another commit. */
const componentsOf = (text: string) =>
  text.split(' ').map((word, at) => ({
    id: at + 1,
    key: word[0],
    batch: Number(word[1]),
    source: { commit: word.endsWith("'") ? 'new' : 'old' },
    arches: ['x86_64'],
    state: 'waiting',
  }));

const submitted = (changes = {}) => ({
  id: 1,
  state: 'init',
  trace: [{ at: AT, state: 'init' }],
  components: [],
  ...changes,
});

/** Plays the worker, and returns the components in the order in which they were started. */
function drive(start, components, fails: (key: string) => boolean = () => false) {
  let build = start;
  const started = [];
  const record = (event) => (build = nextBuildState(build, event, AT));
  for (let step; (step = nextStep(build));) {
    if (step.kind === 'pin') record({ type: 'pinned', components });
    if (step.kind === 'prepare') record({ type: 'prepared', tag: 't' });
    if (step.kind === 'publish') record({ type: 'published', topdir: 'd' });
    if (step.kind === 'release') record({ type: 'released' });
    if (step.kind === 'fail') record({ type: 'failed', reason: step.reason });
    for (const { key } of step.components ?? []) {
      started.push(key);
      record({ type: 'started', key });
      record(fails(key) ? { type: 'broke', key, reason: 'x' } : { type: 'built', key, nvr: key });
    }
  }
  return { build, started: started.join(''), states: build.trace.map(({ state }) => state).join(' ') };
}

describe('the state machine', () => {
  const components = componentsOf('m1 a2 b2 c3');

  it('passes through every state, and keeps a scratch build done', () => {
    expect(drive(submitted(), components)).toMatchObject({
      started: 'mabc',
      states: 'init wait build done ready',
    });
    expect(drive(submitted({ scratch: true }), []).states).toBe('init wait build done');
  });

  it('finishes the batch in which a component fails, and resumes with only what is left', () => {
    const failed = drive(submitted(), components, (key) => key === 'a');
    expect([failed.started, failed.build.trace.at(-1).reason]).toEqual([
      'mab',
      'Component(s) a failed to build.',
    ]);
    const resumed = nextBuildState(failed.build, { type: 'resubmitted', by: 'ann' }, AT);
    expect(timesOf(resumed).completed).toBeUndefined();
    expect(drive(resumed, [])).toMatchObject({
      started: 'ac',
      states: 'init wait build failed wait build done ready',
    });
  });

  it('pins again only if the build failed before it was pinned', () => {
    const failed = nextBuildState(submitted(), { type: 'failed', reason: 'x' }, AT);
    expect(nextBuildState(failed, { type: 'resubmitted', by: 'ann' }, AT).state).toBe('init');
  });

  it('takes up a component that was building, and marks it if the build is canceled', () => {
    const building = nextBuildState(
      submitted({ state: 'build', components }),
      { type: 'started', key: 'm' },
      AT,
    );
    expect(nextStep(building)).toMatchObject({ batch: 1, components: [{ key: 'm' }] });
    const canceled = nextBuildState(building, { type: 'failed', reason: 'Canceled' }, AT);
    expect(canceled.components.map(({ state }) => state)).toEqual([
      'canceled',
      'waiting',
      'waiting',
      'waiting',
    ]);
    expect(() => nextBuildState(canceled, { type: 'built', key: 'm', nvr: 'm' }, AT)).toThrow(
      /in the state failed/,
    );
  });

  it('builds each component exactly once, in order, however often others fail', () => {
    check(
      fc.property(fc.array(fc.boolean(), { maxLength: 12 }), (failures) => {
        const built = [];
        const fails = (key: string) => failures.pop() || !built.push(key);
        let { build } = drive(submitted(), components, fails);
        while (build.state === 'failed')
          ({ build } = drive(nextBuildState(build, { type: 'resubmitted', by: 'ann' }, AT), [], fails));
        expect(built.join('')).toMatch(/^m(ab|ba)c$/);
      }),
    );
  });
});

it('makes batches by buildorder or by buildafter', () => {
  const batches = (rpms) =>
    layersOf(
      Object.entries(rpms).map(([key, order]) => ({ key, buildorder: 0, buildafter: [], ...order })),
    ).map((layer) => layer.map(({ key }) => key).join(''));
  expect(
    batches({ d: { buildorder: 100 }, c: { buildorder: 20 }, b: {}, a: {}, z: { buildorder: -1 } }),
  ).toEqual(['z', 'ab', 'c', 'd']);
  expect(batches({ d: { buildafter: ['a', 'c'] }, c: { buildafter: ['b'] }, b: {}, a: {} })).toEqual([
    'ab',
    'c',
    'd',
  ]);
});

describe('reuse', () => {
  const donor = {
    state: 'ready',
    origin: 'scm',
    strategy: 'all',
    macros: '',
    components: componentsOf('a2 b2 c3 d4'),
  };
  it.each([
    ['all', 'a2 b2 c3 d4', '', ''],
    ['changed-and-after', 'a2 b2 c3 d4', '', 'abcd'],
    ['changed-and-after', "a2' b2 c3 d4", '', 'b'],
    ['changed-and-after', "a2 b2 c3' d4", '', 'ab'],
    ['changed-and-after', 'a2 b2 c3 d4 e5', '', 'abcd'],
    ['changed-and-after', 'a2 b2 c3 e3 d4', '', 'abc'],
    ['changed-and-after', 'a2 c3 d4', '', 'a'],
    ['changed-and-after', 'a2 b2 c3 d3', '', 'abc'],
    ['changed-and-after', 'a2 b2 c3 d4', '%new 1', ''],
    ['only-changed', "a2' b2 c4 d3", '%new 1', 'bcd'],
  ])('%s of %s with the macros %j reuses %j', (strategy, pins, macros, expected) => {
    const verdicts = planReuse({ strategy, macros }, componentsOf(pins), donor);
    expect(verdicts.map(({ reused }) => reused?.key).join('')).toBe(expected);
  });

  it('needs the same architectures', () => {
    const pins = componentsOf('a2').map((pin) => ({ ...pin, arches: ['aarch64', 'x86_64'] }));
    expect(planReuse({ strategy: 'only-changed' }, pins, donor)).toEqual([
      { reason: 'Not reused: its architectures changed' },
    ]);
  });

  it('takes nothing from a build that is unfinished, uploaded, or made by a laxer strategy', () => {
    const taker = { strategy: 'changed-and-after', origin: 'scm' };
    const changes = [{}, { state: 'done' }, { origin: 'upload' }, { strategy: 'only-changed' }];
    expect(changes.map((change) => canDonate({ ...donor, ...change }, taker))).toEqual([
      true,
      false,
      false,
      false,
    ]);
  });
});

it('picks artifacts by architecture, multilib, filter and whitelist', () => {
  const built = (files: string, component = {}) => ({
    component: { arches: ['aarch64', 'i686', 'x86_64'], multilib: [], ...component },
    rpms: files.split(' ').map((file) => ({ file, name: file.split('.')[0], arch: file.split('.')[1] })),
  });
  const all = [
    built('a.src a.x86_64 a.i686 a.aarch64 a-x.x86_64 a-x-debuginfo.x86_64', { multilib: ['x86_64'] }),
    built('b.src b.noarch', { arches: ['aarch64'] }),
    built('c.src c-bootstrap.noarch'),
    built('c.src c.x86_64 c.i686'),
  ];
  const files = (arch: string, data = {}) =>
    artifactsOf(readModulemd('m', modulemd({ filter: { rpms: ['a-x'] }, ...data })).modulemd, all, arch)
      .map(({ file }) => file)
      .join(' ');
  expect(files('x86_64')).toBe('a.x86_64 a.i686 a.src c.x86_64 c.src');
  expect(files('aarch64')).toBe('a.aarch64 a.src b.noarch b.src');
  expect(files('aarch64', { buildopts: { rpms: { whitelist: ['b'] } } })).toBe('b.noarch b.src');
});
