import fc from 'fast-check';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { parseConfig } from '../../src/config/config.js';
import { hintsOf } from '../../src/pipelines/triggers/hints.js';
import { HOSTILE_REF_NAMES } from '../support/hostile.js';
import { check, textOf } from '../support/property.js';

const config = parseConfig(
  stringify({
    forges: { hub: { type: 'github' }, review: { type: 'gerrit', url: 'https://review.example.org/r' } },
    state: { url: 'https://github.com/down/release.git' },
    projects: {
      widget: {
        original: { url: 'git@github.com:Up/Widget.git', 'watch-branches': { master: 'main' } },
        replica: { location: 'hub', name: 'down/widget' },
        package: { distgit: 'https://review.example.org/r/a/rpms/widget', 'distgit-branch': 'rpm' },
      },
      every: { original: 'https://github.com/up/every', replica: { location: 'hub', name: 'down/every' } },
      single: {
        original: { url: 'https://github.com/up/single', 'watch-branches': ['main', 'lts-patches'] },
        replica: { location: 'hub', name: 'down/single', layout: 'single-branch', 'push-tags': true },
      },
      release: {
        original: { url: 'https://github.com/up/release', 'watch-tags': ['v*'] },
        replica: { location: 'hub', name: 'down/release', layout: 'single-branch' },
      },
      gadget: { original: 'https://github.com/up/gadget', package: { distgit: './gadget' } },
    },
    modules: { repositories: [{ location: 'review', name: 'modules/web' }] },
  }),
  'ligase.yaml',
);
const SHA = 'a'.repeat(40);

it.each([
  ['hub push up/widget master', ['original-moved widget main']],
  ['hub push up/widget other', []],
  ['review push up/widget master', []],
  ['hub push up/gadget any', ['source-moved gadget']],
  ['hub push down/widget main', ['replica-moved widget main']],
  ['hub push down/widget main-patches', ['replica-moved widget main']],
  ['hub push down/widget mutation/main/fix', ['mutation-changed widget']],
  ['hub push down/widget state', []],
  [`hub push down/widget target-original-master-${SHA}`, []],
  ['hub revision down/widget main-patches', ['mutation-changed widget main']],
  ['hub revision down/widget main', []],
  [`hub revision down/widget recomb-original-master-${SHA}`, ['review-changed widget main']],
  [`hub vote down/widget recomb-patches-main-${SHA}`, ['review-voted widget main']],
  [
    `hub closed down/widget recomb-patches-main-${SHA}`,
    ['review-voted widget main', 'review-closed widget main'],
  ],
  ['hub comment down/widget', ['comment-added widget', 'review-voted widget', 'mutation-changed widget']],
  ['hub rerun down/widget', ['comment-added widget']],
  ['hub push down/single main', ['replica-moved single main']],
  ['hub push down/single lts-patches', ['replica-moved single lts-patches']],
  ['hub push down/single main-patches', []],
  [`hub push down/single recomb-original-main-${SHA}`, []],
  ['hub revision down/single main', ['review-changed single main', 'mutation-changed single main']],
  ['hub vote down/single main', ['review-voted single main', 'mutation-changed single main']],
  [`hub revision down/single recomb-patches-main-${SHA}`, ['review-changed single main']],
  ['hub push down/release any', ['replica-moved release any']],
  ['hub push down/release state', []],
  ['review push rpms/widget rpm', ['distgit-moved widget']],
  ['review push rpms/widget other', []],
  ['review revision modules/web 1.0', ['module-moved']],
  ['hub run any/where', ['run-ended']],
  ['hub push some/stranger main', []],
])('reads "%s"', (line, expected) => {
  const [forge, kind, repository, branch] = line.split(' ');
  const hints = hintsOf(config, forge, { id: '1', kind: kind as never, repository, branch });
  expect(
    hints.map(({ event, project, branch }) => [event, project, branch].filter(Boolean).join(' ')),
  ).toEqual(expected);
});

it.each([
  ['hub up/release', ['original-moved release']],
  ['hub up/single', ['original-moved single']],
  ['hub down/single', []],
  ['hub up/widget', []],
  ['hub up/gadget', []],
  ['review modules/web', []],
])('reads a tag on "%s"', (line, expected) => {
  const [forge, repository] = line.split(' ');
  const hints = hintsOf(config, forge, { id: '1', kind: 'push', repository, tag: 'v1' });
  expect(hints.map(({ event, project }) => `${event} ${project}`)).toEqual(expected);
});

it.each([...HOSTILE_REF_NAMES, 'constructor'])('takes %s for the name of a branch', (branch) => {
  expect(hintsOf(config, 'hub', { id: '1', kind: 'push', repository: 'up/every', branch })).toMatchObject([
    { project: 'every', branch },
  ]);
});

it('names only a part of what any event says, and only a project that is configured', () => {
  const kind = fc.constantFrom('push', 'revision', 'vote', 'comment', 'closed', 'rerun');
  const branches = textOf(
    'recomb-',
    'target-',
    'original-',
    'patches',
    '-',
    'tag',
    SHA,
    'mutation/',
    '__proto__',
  );
  const repositories = fc.constantFrom('up/every', '/DOWN/every.git/');
  const property = fc.property(kind, repositories, branches, (kind, repository, branch) => {
    for (const hint of hintsOf(config, 'hub', { id: '1', kind, repository, branch }))
      expect([hint.project, branch]).toEqual(['every', expect.stringContaining(hint.branch ?? '')]);
  });
  check(property);
});
