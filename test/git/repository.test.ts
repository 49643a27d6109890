import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it, onTestFinished, vi } from 'vitest';
import { StaleRefError } from '../../src/git/errors.js';
import { isBranchName } from '../../src/git/names.js';
import { readCommit, writeCommit } from '../../src/git/objects/commits.js';
import { parseTree } from '../../src/git/objects/reader.js';
import { remoteAt } from '../../src/git/remote/remote.js';
import { headRef, listHeads, pushAll, pushAtomically } from '../../src/git/remote/transport.js';
import { Repository } from '../../src/git/repository.js';
import { TestRepo } from '../support/git.js';
import { HOSTILE_REF_NAMES } from '../support/hostile.js';
import { check, textOf } from '../support/property.js';
import { tempFolder } from '../support/workspace.js';

async function setUp() {
  const folder = tempFolder();
  const repository = await Repository.open(join(folder, 'clone.git'));
  onTestFinished(() => repository.close());
  const host = TestRepo.bare(join(folder, 'host.git'));
  const commit = (message: string, files = {}) =>
    writeCommit(repository, { parents: [], message, time: 1, files: new Map(Object.entries(files)) });
  return { repository, host, remote: { url: host.path }, commit };
}

it('reads many objects of any size at once, each in its place', async () => {
  const { repository, commit } = await setUp();
  const files = { empty: '', large: 'é\n'.repeat(500_000), 'odd "name"\\': 'x missing\n' };
  const id = await commit('A message\n\ndone\n', files);
  const names = Array.from({ length: 40 }, (_, at) => [...Object.keys(files), 'absent'][at % 4]);
  const contents = await Promise.all(names.map((name) => repository.readFile(id, name)));
  expect(contents.every((content, at) => content?.toString() === files[names[at]])).toBe(true);
  expect(await readCommit(repository, id)).toMatchObject({
    subject: 'A message',
    message: 'A message\n\ndone\n',
  });
});

it('refuses an object that is too large to hold, and reads on', async () => {
  const { repository, commit } = await setUp();
  const id = await commit('Large', { large: '\n'.repeat(64 * 1024 * 1024 + 1), small: 'x' });
  const [large, small] = await Promise.allSettled(
    ['large', 'small'].map((name) => repository.readFile(id, name)),
  );
  expect(large).toMatchObject({
    reason: { message: expect.stringContaining(':large is larger than the limit') },
  });
  expect(small).toMatchObject({ value: Buffer.from('x') });
});

it('moves no ref when one lease is broken', async () => {
  const { repository, host, remote, commit } = await setUp();
  const [one, two] = [await commit('1'), await commit('2')];
  await pushAll(
    repository,
    remote,
    ['a', 'b'].map((name) => ({ ref: headRef(name), to: one })),
  );
  const updates = [
    { ref: headRef('a'), from: one, to: two },
    { ref: headRef('b'), from: two, to: two },
  ];
  updates[1].to = await commit('3');
  await expect(pushAtomically(repository, remote, updates)).rejects.toThrow(StaleRefError);
  expect(host.heads()).toEqual({ a: one, b: one });
});

it("takes the host's word for a push, though ssh misses its exit status", async () => {
  const { repository, host, commit } = await setUp();
  vi.stubEnv('GIT_SSH_VARIANT', 'simple');
  vi.stubEnv('GIT_SSH_COMMAND', 'f() { sh -c "$2"; exit 255; }; f');
  onTestFinished(() => void vi.unstubAllEnvs());
  const to = await commit('1');
  const push = (name: string) =>
    pushAtomically(repository, { url: `host:${host.path}` }, [{ ref: headRef(name), to }]);
  await push('a');
  await expect(push('a/b')).rejects.toThrow('Cannot push');
  expect(host.heads()).toEqual({ a: to });
});

it('pushes, forces and deletes hundreds of refs, and no others', async () => {
  const { repository, host, remote, commit } = await setUp();
  const [one, two] = [await commit('1'), await commit('2')];
  const names = Array.from({ length: 300 }, (_, at) => `many/${at}`);
  const move = (to: string | null) =>
    pushAll(
      repository,
      remote,
      names.map((name) => ({ ref: headRef(name), to })),
    );
  await pushAll(repository, remote, [{ ref: headRef('kept'), to: one }]);
  await move(one);
  await move(two);
  expect(host.heads()).toEqual({ kept: one, ...Object.fromEntries(names.map((name) => [name, two])) });
  await move(null);
  expect(host.heads()).toEqual({ kept: one });
});

it('accepts as a branch name what git does, but for options', async () => {
  const { repository } = await setUp();
  const parts = fc.constantFrom(
    'a',
    'ü',
    '.',
    '/',
    '-',
    '@',
    '{',
    '.lock',
    ' ',
    '*',
    '~',
    ':',
    '\\',
    '\n',
    '$(x)',
  );
  const names = fc
    .sample(fc.array(parts, { minLength: 1, maxLength: 4 }), { seed: 1, numRuns: 150 })
    .map((name) => name.join(''));
  for (const name of names.filter((entry) => !entry.startsWith('-') && entry !== '@')) {
    expect(isBranchName(name), name).toBe(
      (await repository.query(['check-ref-format', headRef(name)])) !== undefined,
    );
  }
  expect(isBranchName('--force')).toBe(false);
});

it("takes a password out of a URL, so that it is in no process's arguments", () => {
  expect(remoteAt('https://bot:p%40ss-word@example.org/a.git')).toEqual({
    url: 'https://example.org/a.git',
    authorization: `Basic ${btoa('bot:p@ss-word')}`,
  });
});

it("takes a token out of the place of a user's name, and leaves a name there", () => {
  const token = `ghp_${'x'.repeat(36)}`;
  expect(remoteAt(`https://${token}@example.org/a.git`)).toEqual({
    url: 'https://example.org/a.git',
    authorization: `Basic ${btoa(`${token}:`)}`,
  });
  expect(remoteAt('https://bot@example.org/a.git')).toEqual({ url: 'https://bot@example.org/a.git' });
});

it('reads a password as people type it, or refuses it without repeating it', () => {
  expect(remoteAt('https://bot:100%sure@example.org/a').authorization).toBe(`Basic ${btoa('bot:100%sure')}`);
  expect(() => remoteAt('https://bot:half/half@example.org/a')).toThrow(
    /^The URL that ends in @example.org\/a is not valid$/,
  );
});

it('writes any message and any file names, and reads them back', async () => {
  const { repository, commit } = await setUp();
  const name = textOf('"', '\\', ' ', '\n', 'done', '#').map((text) => `f${text.replace(/[/\0]/g, '')}`);
  const text = textOf('\n', '\n\n', 'data 1\n', 'done\n', 'encoding latin1\n', 'parent 0\n');
  await check(
    fc.asyncProperty(text, fc.dictionary(name, text), async (message, files) => {
      const written = await readCommit(repository, await commit(message, files));
      expect(written).toMatchObject({ message, parents: [] });
      const entries = [...parseTree(await repository.objects.read(written.tree))];
      const read = entries.map(async ([path, { id }]) => [
        path,
        `${(await repository.objects.read(id)).content}`,
      ]);
      expect(Object.fromEntries(await Promise.all(read))).toEqual({ ...files });
    }),
    40,
  );
});

it('ends a line only where git does', async () => {
  const { repository, remote, commit } = await setUp();
  const author = `A\u2028parent ${'0'.repeat(40)}\u2028 <a@example.org> 1 +0000`;
  const odd = await writeCommit(repository, { parents: [], message: 'Odd\n', time: 7, author });
  expect(await readCommit(repository, odd)).toMatchObject({ author, parents: [], time: 7 });
  const heads = new Map([
    ['main', await commit('Main')],
    ...[...HOSTILE_REF_NAMES, 'main\u2028x'].map((name) => [name, odd] as const),
  ]);
  await pushAll(
    repository,
    remote,
    [...heads].map(([name, to]) => ({ ref: headRef(name), to })),
  );
  expect(await listHeads(remote)).toEqual(heads);
});
