// The files of a random history. Each line that people edit is `NAME = VALUE`, and a name stands in one file only.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { TestRepo } from '../../../support/git.js';

/** By name. A line that was deleted, or whose file was, is absent. */
export type Values = Map<string, string>;

export const FILES = ['a', 'b', 'c'];
const LINES = [1, 2, 3, 4];

/** A file keeps its first letter when it is renamed, and its lines' names start with it. */
export const fileOf = (name: string) => /^[a-z]+/.exec(name)![0];
export const namesIn = (file: string) => LINES.map((line) => `${file}${line}`);

/** The first two lines are neighbours, so that edits of different lines conflict too. */
export function render(file: string, values: Values): string {
  const gap = (line: number) =>
    [1, 2, 3].map((n) => `The text ${n} of ${file} before its line ${line}.\n`).join('');
  const lines = namesIn(file).map(
    (name, at) => (at === 1 ? '' : gap(at)) + (values.has(name) ? `${name} = ${values.get(name)}\n` : ''),
  );
  return lines.join('') + gap(LINES.length);
}

export function parse(text: string): Values {
  return new Map([...text.matchAll(/^([a-z]+\d) = (\S+)$/gm)].map(([, name, value]) => [name, value]));
}

export function linesAt(repo: TestRepo, revision: string): string {
  try {
    return repo.git('grep', '-h', ' = ', revision);
  } catch {
    return '';
  }
}

export const valuesAt = (repo: TestRepo, revision: string): Values => parse(linesAt(repo, revision));

/** Where both sides add a line of one name, `take: lines` rightly keeps the two. */
export const namedTwice = (text: string) =>
  text.match(/^[a-z]+\d(?= = )/gm)?.filter((name, at, all) => all.indexOf(name) !== at) ?? [];

/** The work tree's files, by their first letters. */
export function pathsIn(repo: TestRepo): Map<string, string> {
  return new Map(
    readdirSync(repo.path).flatMap((path) => (path.endsWith('.txt') ? [[fileOf(path), path]] : [])),
  );
}

export function valuesIn(repo: TestRepo): Values {
  return parse(
    [...pathsIn(repo).values()].map((path) => readFileSync(join(repo.path, path), 'utf8')).join(''),
  );
}

/** The files to write so that these lines have these values. `undefined` deletes a line. */
export function withValues(repo: TestRepo, changes: Iterable<[string, string | undefined]>) {
  const [paths, values] = [pathsIn(repo), valuesIn(repo)];
  const touched = new Set<string>();
  for (const [name, value] of changes) {
    if (value === undefined) values.delete(name);
    else values.set(name, value);
    if (value !== undefined || paths.has(fileOf(name))) touched.add(fileOf(name));
  }
  // A file that was added for one line goes with that line.
  const isGone = (file: string) => !FILES.includes(file) && !values.has(`${file}1`);
  return Object.fromEntries(
    [...touched].map((file) => [
      paths.get(file) ?? `${file}.txt`,
      isGone(file) ? null : render(file, values),
    ]),
  );
}

export const differing = (a: Values, b: Values) =>
  [...new Set([...a.keys(), ...b.keys()])].filter((name) => a.get(name) !== b.get(name));
