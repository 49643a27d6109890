import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { expand } from '../../../src/jobs/modules/expansion/expand.js';
import { Solver, admits } from '../../../src/jobs/modules/expansion/solver.js';
import { distTagOf, versionOn } from '../../../src/jobs/modules/identity.js';
import { readModulemd } from '../../../src/jobs/modules/modulemd/read.js';
import { modulemd } from '../../support/modules.js';
import { check } from '../../support/property.js';

/** Such as `gtk:1`, or `gtk:1:VERSION:CONTEXT`. */
function known(nsvc: string, requires = {}, platform?: string) {
  const [name, stream, version = '1', context = 'c'] = nsvc.split(':');
  return { name, stream, version, context, requires, platform };
}

function catalogOf(modules) {
  const catalog = new Map();
  for (const module of [known('platform:f28'), known('platform:f29'), ...modules]) {
    catalog.set(module.name, [...(catalog.get(module.name) ?? []), module]);
  }
  return catalog;
}

const expandText = (text: string, modules = [], limit = 50) =>
  expand(readModulemd('m.yaml', text).modulemd, catalogOf(modules), limit);
const expansionOf = (buildrequires, modules = [], requires = {}, limit = 50) =>
  expandText(modulemd({ dependencies: [{ buildrequires, requires }] }), modules, limit);
const buildroots = ({ variants }) =>
  variants.map(({ buildrequires }) =>
    buildrequires
      .map(({ name, stream }) => `${name}:${stream}`)
      .sort()
      .join(' '),
  );

const gtk = [known('gtk:1', { platform: ['f28'] }), known('gtk:2', { platform: ['f28'] })];

describe('streams', () => {
  it("gives MBS's contexts, and narrows only a requires that equals its buildrequires", () => {
    const { variants } = expansionOf({ platform: ['f28'], gtk: ['1', '2'] }, gtk, { gtk: ['2', '1'] });
    expect(variants.map(({ context }) => context)).toEqual(['e1e005fb', 'ce132a1e']);
    expect(variants[1].modulemd.dependencies[0].requires).toEqual({ gtk: ['2'] });
    const other = expansionOf({ platform: ['f28'], gtk: ['1'] }, gtk, { gtk: ['1', '2'], platform: [] });
    expect(other.variants[0].modulemd.dependencies[0].requires).toEqual({ gtk: ['1', '2'], platform: [] });
  });

  it.each([
    [[], ['platform:f28', 'platform:f29']],
    [['-f28'], ['platform:f29']],
    [['f29', 'f99'], ['platform:f29']],
  ])('takes the platforms %j as %j', (platform, expected) => {
    expect(buildroots(expansionOf({ platform }))).toEqual(expected);
  });

  it('expands each entry of dependencies, and builds equal ones once', () => {
    const dependencies = [{ buildrequires: { platform: [] } }, { buildrequires: { platform: ['f28'] } }];
    expect(buildroots(expandText(modulemd({ dependencies })))).toEqual(['platform:f28', 'platform:f29']);
  });

  it("keeps the packager format's contexts and their own macros", () => {
    const configurations = [
      { context: 'OLD', platform: 'f28', buildopts: { rpms: { macros: '%old 1' } } },
      { context: 'NEW', platform: 'f29' },
    ];
    const header = { document: 'modulemd-packager', version: 3 };
    const { variants } = expandText(
      modulemd({ license: ['MIT'], dependencies: undefined, configurations }, header),
    );
    expect(variants.map(({ context, modulemd }) => [context, modulemd.buildopts.rpms.macros])).toEqual([
      ['OLD', '%old 1'],
      ['NEW', undefined],
    ]);
  });
});

describe('transitive requirements', () => {
  const libs = [known('glib:1'), known('glib:2')];

  it('join the buildroot and its context, but do not multiply builds', () => {
    const expansion = expansionOf({ platform: ['f29'], app: [] }, [known('app:1', { glib: [] }), ...libs]);
    expect(buildroots(expansion)).toEqual(['app:1 glib:2 platform:f29']);
  });

  it('are made to agree, through another context if need be, and may form a cycle', () => {
    const modules = [
      known('a:1:1:x', { glib: ['2'] }),
      known('a:1:1:y', { glib: ['1'], b: [] }),
      known('b:1', { glib: ['-2'], a: [] }),
    ];
    const { variants } = expansionOf({ platform: ['f29'], a: [], b: [] }, [...modules, ...libs]);
    expect(variants[0].buildrequires.find(({ name }) => name === 'a').context).toBe('y');
  });

  it('use the newest version that was built on the platform', () => {
    const modules = [known('a:1:9', {}, 'f28'), known('a:1:10', {}, 'f28'), known('a:1:11', {}, 'f29')];
    const { variants } = expansionOf({ a: [], platform: [] }, modules);
    expect(variants.map(({ buildrequires }) => buildrequires[0].version)).toEqual(['10', '11']);
  });

  it('skip a combination that conflicts, and say why', () => {
    const expansion = expansionOf({ platform: [], gtk: ['1'] }, gtk);
    expect(buildroots(expansion)).toEqual(['gtk:1 platform:f28']);
    expect(expansion.skipped).toEqual([
      'gtk:1 requires platform:f28, but the module buildrequires platform:f29',
    ]);
  });

  it('explain a conflict by its chains', () => {
    const modules = [
      known('a:1', { mid: [] }),
      known('mid:1', { glib: ['1'] }),
      known('b:1', { glib: ['2'] }),
      ...libs,
    ];
    expect(() => expansionOf({ platform: ['f29'], a: [], b: [] }, modules)).toThrow(
      'a:1 requires mid:1 requires glib:1, but b:1 requires glib:2',
    );
  });

  it('find a conflict behind 2^60 choices that have nothing to do with it', () => {
    const free = Array.from({ length: 60 }, (_, at) => `free${at}`);
    const modules = [
      known('a:1', { ...Object.fromEntries(free.map((name) => [name, []])), gone: ['1'] }),
      ...free.flatMap((name) => [known(`${name}:1`), known(`${name}:2`)]),
    ];
    expect(() => expansionOf({ platform: ['f29'], a: [] }, modules)).toThrow(
      'a:1 requires gone:1, which was neither built nor imported',
    );
  });

  it('are satisfied exactly when trying every choice satisfies them', () => {
    const names = ['a', 'b', 'c', 'd', 'e'];
    const requires = fc.dictionary(fc.constantFrom(...names), fc.constantFrom([], ['1'], ['2'], ['-1']), {
      maxKeys: 3,
    });
    const isClosed = (modules) =>
      modules.every((module) =>
        Object.entries(module.requires).every(([name, streams]) =>
          modules.some((other) => other.name === name && admits(streams, other.stream)),
        ),
      );
    check(
      fc.property(fc.array(requires, { minLength: 10, maxLength: 10 }), (lists) => {
        const modules = lists.map((list, at) => known(`${names[at >> 1]}:${(at % 2) + 1}`, list));
        const sets = names
          .slice(1)
          .reduce(
            (all, name) =>
              all.flatMap((set) => [set, ...modules.filter((m) => m.name === name).map((m) => [...set, m])]),
            [[modules[0]]],
          );
        const found = new Solver(catalogOf(modules)).solve(new Map([['a', '1']]));
        expect(Array.isArray(found) && isClosed(found)).toBe(sets.some(isClosed));
      }),
    );
  });
});

describe('refusals', () => {
  const many = Array.from({ length: 30 }, (_, at) => [known(`m${at}:1`), known(`m${at}:2`)]).flat();
  const any = (count: number) => Object.fromEntries(Array.from({ length: count }, (_, at) => [`m${at}`, []]));
  it.each([
    [{ gtk: ['1'] }, /buildrequires no platform/],
    [{ platform: ['f99'] }, /No build of platform:f99 is known \(known streams: f28, f29\)/],
    [{ platform: ['f28'], gtk: ['1', '3'] }, /No build of gtk:3 is known/],
    [{ platform: ['f28'], constructor: [] }, /No build of constructor:\[\] is known/],
    [{ platform: ['f28'], ...any(6) }, /limit of 50 builds/],
    [{ platform: ['f28'], ...any(30) }, /limit of 10000 combinations/],
  ])('%#', (buildrequires, error) => {
    expect(() => expansionOf(buildrequires, [...gtk, ...many])).toThrow(error);
  });

  it('refuses a chain of requirements that is longer than the limit', () => {
    const chain = Array.from({ length: 2100 }, (_, at) => known(`m${at}:1`, { [`m${at + 1}`]: [] }));
    expect(() => expansionOf({ platform: ['f28'], m0: [] }, chain)).toThrow(/limit of .* 2000 modules/);
  });

  it('refuses one static context for several builds', () => {
    const text = modulemd({
      static_context: true,
      context: 'one',
      dependencies: [{ buildrequires: { platform: [] } }],
    });
    expect(() => expandText(text)).toThrow(/cannot share the static context one/);
  });
});

it.each([
  ['f29', '2920180101000000'],
  ['el8.2.0', '8020020180101000000'],
  ['el8', '820180101000000'],
  ['rawhide', '20180101000000'],
  ['f29.0.0', '20180101000000'],
])('on %s the version is %s', (platform, version) => {
  expect(versionOn(platform, '20180101000000')).toBe(version);
});

it("gives the dist tag's hash of Fedora's dwm:6.0", () => {
  const build = {
    name: 'dwm',
    stream: '6.0',
    version: '20180813144159',
    context: '6c81f848',
    scratch: false,
  };
  expect(distTagOf(build, 'f29', 1997)).toBe('.module+f29+1997+c375c79c');
});
