import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { loadConfig, parseConfig } from '../../src/config/config.js';
import { UsageError } from '../../src/errors.js';
import { HOSTILE } from '../support/hostile.js';
import { check, textOf } from '../support/property.js';
import { tempFolder } from '../support/workspace.js';

const SAMPLE = `base-dir: data
state: { url: git@example.org:ops/distro.git }
forges:
  review: { type: gerrit, url: https://review.example.org, username: ligase, password-env: GERRIT_PASSWORD }
  hub: { type: github }
build: { builder: rpmbuild, workers: 2, macros: { rpmcflags: -O2 } }
projects:
  widget:
    original: { url: https://example.org/widget, watch-branches: [main, 1.10] }
    replica: { url: ./widget.git, tests: [unit] }
    test-commands: { unit: echo "café" }
    window: 5
    package: { name: widget, distgit: ./distgit.git, distgit-branch: 2.0 }
`;

const GITNETICS = `puppet-widget:
    deploy-name: widget
    original:
        location: upstream-host
        name: example/puppet-widget
        type: git
        watched-branches:
        - master: stable
        - 1.10
        watch-method: poll
    replica:
        location: review-host
        name: modules/puppet-widget
        mirror: mirror-host
        revision_lock: { stable: 0123456 }
        tests:
            - stability
    test-deps:
        puppet-concat: classes, functions
        puppet-stdlib:
`;

const read = (source: string) => parseConfig(source, '/srv/ligase.yaml');

it('reads values as text and paths as relative to the file', () => {
  const config = read(SAMPLE);
  expect(config).toMatchObject({
    baseDir: '/srv/data',
    baseurl: 'file:///srv/data/repos',
    state: { url: 'git@example.org:ops/distro.git', branch: 'state' },
    build: { workers: 2, macros: { rpmcflags: '-O2' } },
  });
  expect(config.projects).toMatchObject([
    {
      name: 'widget',
      branches: [{ original: 'main' }, { original: '1.10', replica: '1.10' }],
      replica: { url: '/srv/widget.git' },
      testCommands: { unit: { run: 'echo "café"' } },
      window: 5,
      onConflict: 'drop',
      package: { distgitBranch: '2.0' },
    },
  ]);
});

it('reads a Gitnetics file as it stands', () => {
  expect(read(GITNETICS).projects).toMatchObject([
    {
      name: 'puppet-widget',
      deployName: 'widget',
      branches: [
        { original: 'master', replica: 'stable' },
        { original: '1.10', replica: '1.10' },
      ],
      replica: {
        location: 'review-host',
        revisionLock: { stable: '0123456' },
        mirror: [{ location: 'mirror-host' }],
      },
      tests: ['stability'],
      testDeps: { 'puppet-concat': ['classes', 'functions'], 'puppet-stdlib': [] },
    },
  ]);
});

describe('a file as people save it', () => {
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');
  it.each([
    ['a byte-order mark', Buffer.from(`\uFEFF${SAMPLE}`)],
    ['CRLF', Buffer.from(SAMPLE.replaceAll('\n', '\r\n'))],
    ['CR', Buffer.from(SAMPLE.replaceAll('\n', '\r'))],
    ['UTF-16', utf16(`\uFEFF${SAMPLE}`)],
    ['big-endian UTF-16', utf16(`\uFEFF${SAMPLE}`).swap16()],
    ['UTF-16 without a mark', utf16(SAMPLE)],
    ['a Latin-1 comment', Buffer.concat([Buffer.from('# café\n', 'latin1'), Buffer.from(SAMPLE)])],
    ['empty values', Buffer.from(`${SAMPLE}    test-deps:\n    on-failure: ~\nbaseurl:\nserver:\n`)],
    ['merge keys', Buffer.from(`common: &c { window: 5 }\n${SAMPLE.replace('window: 5', '<<: *c')}`)],
  ])('reads the same with %s', async (_name, bytes) => {
    const config = join(tempFolder(), 'ligase.yaml');
    writeFileSync(config, bytes);
    expect(await loadConfig({ config })).toEqual(parseConfig(SAMPLE, config));
  });

  it.each(['', '# nothing yet\n', '---\n', 'projects:\n'])(
    'takes %j for an empty configuration',
    (source) => {
      expect(read(source).projects).toEqual([]);
    },
  );
});

it.each([
  ['window: 5', 'windw: 5', ':12: projects.widget.windw: is not a known key. Did you mean "window"?'],
  ['window: 5', 'window: many', ':12: projects.widget.window: "many" is not valid. Give a whole number'],
  [
    'window: 5',
    'on-conflict: dorp',
    ':12: projects.widget.on-conflict: "dorp" is not valid. Did you mean "drop"?',
  ],
  ['url: ./widget.git,', '', ':10: projects.widget.replica: needs either `url`, or `location` and `name`.'],
  ['distgit: ./distgit.git,', '', ':13: projects.widget.package.distgit: is missing. Give a git repository'],
  ['[main, 1.10]', '[--upload-pack=x]', ':9: projects.widget.original.watch-branches.--upload-pack=x:'],
  [
    '[main, 1.10]',
    '[main, main-tag]',
    ':9: projects.widget.original.watch-branches: uses the replica\'s "main-tag" twice',
  ],
  ['[main, 1.10]', '[__proto__]', 'watch-branches.__proto__: cannot be used as a name.'],
  ['./widget.git', "'ext::sh -c x'", ':10: projects.widget.replica.url: "ext::sh -c x" is not valid'],
  ['type: github', 'type: gitlub', ':5: forges.hub.type: "gitlub" is not valid. Did you mean "github"?'],
  ['username:', 'usename:', ':4: forges.review.usename: is not a known key. Did you mean "username"?'],
  ['  widget:', '  ../widget:', ':8: projects.../widget: "../widget" is not valid. Give a name'],
  ['    window', '\twindow', ':12: Tabs are not allowed as indentation. Indent with spaces.'],
  ['window: 5', 'window:\u00A05', ':12: this line has a no-break space.'],
  ['window: 5', 'window: *five', ':12: no anchor &five stands above.'],
  ['café', 'caf\uFFFD', ':11: "echo "caf\uFFFD"" is not in a Unicode encoding. Save the file as UTF-8.'],
  ['window: 5', 'replication-strategy: lock-and-backports', '"lock-and-backports" is not supported'],
])('explains %j changed to %j', (from, to, message) => {
  expect(() => read(SAMPLE.replace(from, to))).toThrow(message);
});

it.each([
  ['GERRIT_PASSWORD', 'hunter2!', 'needs the name of an environment variable'],
  ['GERRIT_PASSWORD', 'ghp_hunter2', 'needs the name of an environment variable'],
  ['https://example.org/widget', 'https://bot:a/hunter2@example.org/widget', 'Percent-encode'],
])('does not repeat the secret when %j is changed to %j', (from, to, message) => {
  expect(() => read(SAMPLE.replace(from, to))).toThrow(message);
  expect(() => read(SAMPLE.replace(from, to))).not.toThrow('hunter2');
});

it('reads or explains whatever stands in the place of any key or value', () => {
  const words = SAMPLE.split(/([\w./@-]+)/);
  const syntax = [': ', '{', '}', '[', ']', '*a', '&a ', '<<', '!!x ', '? ', '~', '\n', 'constructor'];
  const stranger = fc.oneof(fc.constantFrom(...syntax, ...Object.values(HOSTILE)), textOf(...syntax));
  check(
    fc.property(fc.nat((words.length / 2 - 1) | 0), stranger, fc.boolean(), (at, text, quoted) => {
      try {
        expect(read(words.with(at * 2 + 1, quoted ? JSON.stringify(text) : text).join(''))).toHaveProperty(
          'baseDir',
        );
      } catch (error) {
        expect(error).toBeInstanceOf(UsageError);
      }
    }),
    200,
  );
});

it('refuses aliases that multiply without end', () => {
  const levels = Array.from({ length: 10 }, (_, at) => `x-${at + 1}: &a${at + 1} [${`*a${at},`.repeat(9)}]`);
  expect(() => read(['x-0: &a0 [x]', ...levels].join('\n'))).toThrow(
    /^\S*ligase.yaml:\d+: aliases .* expand to more/,
  );
});

it('finds in its maps only what the file says', () => {
  for (const { forges, server } of [read(SAMPLE), read('')]) {
    expect('constructor' in forges).toBe(false);
    expect('toString' in server.users).toBe(false);
  }
});

it('finds the line of a merged key, and of a key in a Gitnetics file', () => {
  expect(() => read(`x-common: &c\n  window: none\n${SAMPLE.replace('window: 5', '<<: *c')}`)).toThrow(
    'ligase.yaml:2: projects.widget.window:',
  );
  expect(() => read(GITNETICS.replace('type: git', 'type: svn'))).toThrow(
    'ligase.yaml:6: puppet-widget.original.type:',
  );
});

it('publishes a JSON Schema that agrees with it', () => {
  const schema = JSON.parse(readFileSync('ligase.schema.json', 'utf8'));
  const validate = new Ajv2020({ strict: false }).compile(schema);
  expect(validate(parse(SAMPLE)) || validate.errors).toBe(true);
  expect(validate({ projects: parse(GITNETICS) }) || validate.errors).toBe(true);
  expect(validate(parse(SAMPLE.replace('window', 'windw')))).toBe(false);
  expect(validate(parse(SAMPLE.replace('username', 'usename')))).toBe(false);
});
