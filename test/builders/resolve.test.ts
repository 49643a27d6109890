import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseDependency } from '../../src/builders/dependency.js';
import { PackagePool, candidateLabel, resolveRequirements } from '../../src/builders/resolve.js';
import { formatEvr, parseEvr } from '../../src/rpm/version.js';
import { check, textOf } from '../support/property.js';

function rpm(name: string, evr: string, requires: string[] = [], provides: string[] = []) {
  return { name, evr: parseEvr(evr), requires, provides: [`${name} = ${evr}`, ...provides] };
}

const pool = new PackagePool([
  [
    rpm('a', '1-1', ['libb.so.1()(64bit)', '/bin/sh']),
    rpm('b', '1.9-1', ['a'], ['libb.so.1()(64bit)']),
    rpm('b', '1.10-1', ['a'], ['libb.so.1()(64bit)']),
    rpm('c', '1:2-3', [], ['python3dist(c[extra]) = 2', '/usr/bin/c']),
    rpm('d', '1-1'),
    rpm('late', '1-1', ['d']),
  ],
  [rpm('d', '9-1'), rpm('e', '1-1')],
]);

it.each([
  [['a'], ['a-1-1', 'b-1.10-1'], ['/bin/sh']],
  [['b < 1.10'], ['b-1.9-1', 'a-1-1'], ['/bin/sh']],
  [['c = 1:2', 'c > 5', '/usr/bin/c'], ['c-1:2-3'], []],
  [['(python3dist(c[extra]) >= 1 with python3dist(c[extra]) < 3)'], ['c-1:2-3'], []],
  [['(b without b >= 1.10)'], ['b-1.9-1', 'a-1-1'], ['/bin/sh']],
  [['d', 'e', 'gcc'], ['d-1-1', 'e-1-1'], ['gcc']],
  [['(gcc or (d and e))'], ['d-1-1', 'e-1-1'], []],
  [['e', '(d or e)'], ['e-1-1'], []],
  [['(gcc or d > 5)'], [], ['(gcc or d > 5)']],
  [['(e if d)', 'late'], ['late-1-1', 'd-1-1', 'e-1-1'], []],
  [['(e if gcc else d)'], ['d-1-1'], []],
  [['d', '(e unless d)'], ['d-1-1'], []],
])('resolves %j', (requirements, added, fromHost) => {
  const resolution = resolveRequirements(pool, requirements);
  expect({ ...resolution, added: resolution.added.map(candidateLabel) }).toEqual({
    added,
    fromHost,
    problems: [],
  });
});

it('does not look past an earlier repo for a newer version', () => {
  expect(resolveRequirements(pool, ['d > 1']).problems).toEqual([
    'the spec needs d > 1, but the repos offer d-1-1',
  ]);
});

it('adds nothing that is installed', () => {
  expect(
    resolveRequirements(pool, ['late', 'e'], resolveRequirements(pool, ['late']).added).added.map(
      candidateLabel,
    ),
  ).toEqual(['e-1-1']);
});

it('reads any dependency as rpm prints it', () => {
  const name = fc.constantFrom('a', 'lib.so.1()(64bit)', 'py(c[x])', '/bin/sh', 'perl(A::B)', 'and');
  const evr = fc.constantFrom('1', '2:1.0~rc1-3.el9').map(parseEvr);
  const { dependency } = fc.letrec((tie) => ({
    dependency: fc.oneof(
      { maxDepth: 3 },
      fc.record({ name }),
      fc.record({ name, operator: fc.constantFrom('<', '<=', '=', '>=', '>'), evr }),
      fc.record({
        keyword: fc.constantFrom('and', 'or', 'if', 'unless', 'with', 'without'),
        operands: fc.array(tie('dependency'), { minLength: 2, maxLength: 3 }),
      }),
    ),
  }));
  const print = ({ name, operator, evr, keyword, operands }) =>
    operands
      ? `(${operands.map(print).join(` ${keyword} `)})`
      : operator
        ? `${name} ${operator} ${formatEvr(evr)}`
        : name;
  check(fc.property(dependency, (given) => void expect(parseDependency(print(given))).toEqual(given)));
});

it('resolves any text to packages of the repos, each once', () => {
  const text = textOf(
    '(',
    ')',
    ' ',
    'a',
    'd',
    'e',
    ' or ',
    ' if ',
    ' else ',
    ' without ',
    ' >= ',
    '1',
    '__proto__',
  );
  const property = fc.property(text, (requirement) => {
    const names = resolveRequirements(pool, [requirement]).added.map(({ name }) => name);
    expect(names).toEqual([...new Set(names)]);
  });
  check(property);
  expect(resolveRequirements(pool, ['('.repeat(100_000), '(a or '.repeat(100_000)]).problems).toEqual([]);
});
