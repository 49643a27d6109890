// The file that `init` writes.
import { dirname, relative, resolve } from 'node:path';
import { stringify } from 'yaml';
import type { ConflictRule } from '../config/sections/conflict-rules.js';
import { isLocalPath } from '../git/remote/remote.js';
import { isInside } from '../host/fs/files.js';
import type { ForkSurvey } from '../jobs/recombine/adopt.js';
import { formatRule } from '../jobs/recombine/rules/describe.js';
import type { InitOptions } from './init.js';

interface NewProject {
  name: string;
  /** The followed branch, by its names on the original and on the replica. */
  original: string;
  branch: string;
  replica: string;
  fork?: ForkSurvey | undefined;
}

export const endpointFor = (url: string): string => (isLocalPath(url) ? resolve(url) : url);

export const rulesText = (rules: readonly ConflictRule[]): string[] => [
  'conflict-rules:',
  ...rules.map((rule) => `  ${formatRule(rule)}`),
];

export function configText(
  options: InitOptions,
  { name, original, branch, replica, fork }: NewProject,
): string {
  const folder = dirname(resolve(options.config));
  const value = (text: string) =>
    text.includes('\n') ? JSON.stringify(text) : stringify(text, { lineWidth: 0 }).trimEnd();
  const url = (text: string) =>
    value(
      isLocalPath(text) && isInside(folder, resolve(text))
        ? `./${relative(folder, resolve(text))}`
        : endpointFor(text),
    );
  const { test, distgit, distgitBranch, packageName, baseDir } = options;
  const optional = (key: string, text: string | undefined) =>
    text === undefined ? [] : [`      ${key}: ${value(text)}`];
  return [
    '# `ligase validate` checks this file, and `ligase run` does what is due.',
    ...(baseDir === undefined ? [] : [`base-dir: ${url(baseDir)}`]),
    'projects:',
    `  ${value(name)}:`,
    '    original:',
    `      url: ${url(options.upstream)}`,
    '      watch-branches:',
    original === branch ? `        - ${value(branch)}` : `        ${value(original)}: ${value(branch)}`,
    '    replica:',
    `      url: ${url(replica)}`,
    ...(fork
      ? ['      layout: single-branch', '    batch: all # tests the newest commit, and bisects if it fails']
      : []),
    ...(test === undefined
      ? [
          '    # Until there is a test, every commit lands untested.',
          '    # test-commands:',
          '    #   unit: make test',
        ]
      : ['    test-commands:', ...optional('unit', test)]),
    `    on-conflict: hold${fork ? '' : ' # or drop'}`,
    '    on-failure: hold # or supersede',
    ...(distgit === undefined
      ? [
          '    # To build an RPM of each landing:',
          '    # package:',
          '    #   distgit: URL of the repository with the spec file',
        ]
      : [
          '    package:',
          ...optional('name', packageName),
          `      distgit: ${url(distgit)}`,
          ...optional('distgit-branch', distgitBranch),
        ]),
    ...(fork?.rules.length
      ? [
          '    # These would settle the conflicts ahead. Read them, and take away the #.',
          ...rulesText(fork.rules).map((line) => `    # ${line}`),
        ]
      : []),
    '',
  ].join('\n');
}
