import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, utimesSync } from 'node:fs';
import { basename, join } from 'node:path';
import { globSync } from 'tinyglobby';
import { expect, it } from 'vitest';
import { writeCommit } from '../../../src/git/objects/commits.js';
import { clonePath, withClone } from '../../../src/git/repository.js';
import { withScratch } from '../../../src/host/fs/scratch.js';
import { maintenanceWork } from '../../../src/jobs/maintenance/job.js';
import { unlessBusy } from '../../../src/jobs/maintenance/lock.js';
import { lastNumber, nextNumber } from '../../../src/state/counters.js';
import { writeFiles } from '../../support/folders.js';
import { TestRepo } from '../../support/git.js';
import { ligaseHere } from '../../support/in-process.js';
import { contextIn, tempFolder } from '../../support/workspace.js';
import { maintained, pass, skipDays } from './support.js';

const makeOld = (...paths: string[]) => paths.forEach((path) => utimesSync(path, 1e9, 1e9));
const packsOf = (gitDir: string) => globSync('objects/pack/*.pack', { cwd: gitDir });

function writeOld(folder: string, names: string[]): void {
  writeFiles(folder, Object.fromEntries(names.map((name) => [name, name])));
  makeOld(...names.map((name) => join(folder, name)));
}

/** As many fetches leave them. */
function addPacks(gitDir: string): void {
  const input = Array.from({ length: 52 }, (_, at) => `blob\ndata 3\n${100 + at}\ncheckpoint\n`).join('');
  execFileSync('git', ['-c', 'fastimport.unpackLimit=0', 'fast-import', '--quiet'], { cwd: gitDir, input });
}

it('packs every kind of clone and the state, beside a writer and a checkout, and drops no commit', async () => {
  const context = contextIn(tempFolder());
  const { baseDir } = context.config;
  const bump = () => context.store.transact('Count', (transaction) => nextNumber(transaction, 'n'));
  const names = ['widget', 'distgit@1', 'list/1', 'modules/m-1', 'submodule@1', 'gerrit rules of x'];
  const work = new TestRepo(join(tempFolder(), 'work'));
  for (const name of names) await withClone(baseDir, name, () => Promise.resolve());
  await withClone(baseDir, 'widget', async (clone) => {
    const draft = { parents: [], files: new Map([['a', 'unnamed']]), message: 'On no ref\n', time: 0 };
    await clone.checkout(await writeCommit(clone, draft), work.path);
    makeOld(...globSync('objects/**', { cwd: clone.path, absolute: true }));
  });
  await bump();
  const all = [join(baseDir, 'state.git'), ...names.map((name) => clonePath(baseDir, name))];
  all.forEach(addPacks);
  expect(await maintained(context, true)).toHaveLength(all.length);
  expect(packsOf(all[1])).toHaveLength(52);

  const state = { writes: 1, isPacking: true };
  const packing = maintained(context).finally(() => (state.isPacking = false));
  while (state.isPacking) state.writes = await bump();
  expect(await packing).toContain('Packed clones/widget.git.');
  for (const gitDir of all) expect(packsOf(gitDir).length).toBeLessThan(5);
  expect(globSync('objects/??/*', { cwd: all[1] })).toEqual([]);
  expect(work.show('HEAD', 'a')).toBe('unnamed');
  expect(await lastNumber(await context.store.view(), 'n')).toBe(state.writes);
  expect(await maintained(context)).toEqual([]);
});

it('packs a shallow cache of the state, and leaves a clone to the process that is at it', async () => {
  const url = `file://${TestRepo.bare(join(tempFolder(), 'remote.git')).path}`;
  const open = () => contextIn(tempFolder(), { state: { url } });
  const bump = ({ store }: ReturnType<typeof open>) => store.transact('Count', (one) => nextNumber(one, 'n'));
  const [first, context] = [open(), open()];
  await bump(first).then(() => bump(first));
  await bump(context);
  const cache = join(context.config.baseDir, 'state-cache.git');
  expect(existsSync(join(cache, 'shallow'))).toBe(true);
  addPacks(cache);
  expect(await unlessBusy(cache, () => maintained(context))).toEqual([]);
  expect(await maintained(context)).toEqual(['Packed state-cache.git.']);
  expect(await bump(context)).toBe(4);
});

it('looks at most hourly, unless the command is typed', async () => {
  const folder = tempFolder();
  const context = contextIn(folder);
  const { baseDir } = context.config;
  await pass(context);
  await withClone(baseDir, 'widget', (clone) => Promise.resolve(addPacks(clone.path)));
  expect(await maintenanceWork(context.config, {}).find(context)).toEqual([]);
  const typed = await ligaseHere(['maintain', '--dry-run', '--json'], { cwd: folder });
  expect(typed.json()).toEqual({ dryRun: true, done: ['Would pack clones/widget.git.'], problems: [] });

  skipDays(0.05);
  expect(await ligaseHere(['run'], { cwd: folder })).toMatchObject({
    status: 0,
    stderr: 'Packed clones/widget.git.\n',
  });
  expect((await ligaseHere(['maintain'], { cwd: folder })).stdout).toBe('No maintenance is due.\n');
});

it('expires its own logs and caches, and nothing else', async () => {
  const folder = tempFolder();
  const { baseDir } = contextIn(folder).config;
  const expired = [
    'cache/chunks/1',
    'cache/rpms/ab/1',
    'logs/modules/1/a.log',
    'logs/pipelines/1.log',
    'logs/tests/widget/abc-1/unit/widget.log',
    'logs/widget/build-abc123.log',
  ];
  const kept = [
    'cache/signed/key/1/2',
    'dev/widget_distro/edited.spec',
    'journal/1.json',
    'logs/cron.log',
    'lookaside/sha512/1',
    'repos/packages/a.rpm',
    'state-history/1.bundle',
    'tmp/notes.txt',
  ];
  writeOld(baseDir, [...expired, ...kept]);
  writeFiles(baseDir, { 'cache/chunks/new': '', 'logs/pipelines/2.log': '' });
  const never = { 'expire-logs-after': 'never', 'expire-caches-after': 'never' };
  expect(await maintained(contextIn(folder, { maintenance: never }))).toEqual([]);
  expect(await maintained(contextIn(folder), true)).toHaveLength(2);
  expect(await maintained(contextIn(folder))).toEqual([
    'Deleted 4 expired logs.',
    'Deleted 2 unused RPM metadata files.',
  ]);
  expect(globSync('**', { cwd: baseDir, ignore: ['state.git', 'maintenance'] }).sort()).toEqual(
    [...kept, 'cache/chunks/new', 'logs/pipelines/2.log'].sort(),
  );
  expect(readdirSync(join(baseDir, 'logs/tests'))).toEqual([]);

  const modules = { 'cache-prefix': 'file:///srv/lookaside/' };
  expect(await maintained(contextIn(folder, { modules }))).toEqual(['Deleted 1 unused lookaside file.']);
});

it('deletes an unused clone, unless it may hold the only copy of a commit', async () => {
  const context = contextIn(tempFolder(), { projects: { widget: { original: { url: '/srv/widget' } } } });
  const { baseDir } = context.config;
  const refs = { pinned: 'refs/pinned/1', packed: 'refs/recorded/1', widget: '', used: '', unused: '' };
  for (const [name, ref] of Object.entries(refs)) {
    await withClone(baseDir, name, async (clone) => {
      const commit = await writeCommit(clone, { parents: [], message: 'One\n', time: 0 });
      await clone.git(['update-ref', ref || 'refs/remotes/origin/main', commit]);
      if (name === 'packed') await clone.git(['pack-refs', '--all']);
    });
    makeOld(clonePath(baseDir, name));
  }
  await withClone(baseDir, 'used', () => Promise.resolve());
  expect(await maintained(context)).toEqual(['Deleted 1 unused clone.']);
  expect(readdirSync(join(baseDir, 'clones'))).toEqual([
    'packed.git',
    'pinned.git',
    'used.git',
    'widget.git',
  ]);
});

it('removes the scratch of dead processes, and old scratch of unknown ones', async () => {
  const context = contextIn(tempFolder());
  const { baseDir } = context.config;
  await withScratch(baseDir, async (living) => {
    const [machine, pid] = basename(living).split('-');
    const gone = [`tmp/${machine}-${pid}-0-dead`, 'clones/a.git/tmp/00000000-1-1-old', 'clones/.tmp-01'];
    const recent = 'tmp/00000000-1-1-recent';
    writeFiles(baseDir, Object.fromEntries([...gone, recent].map((name) => [`${name}/file`, ''])));
    makeOld(living, ...gone.slice(1).map((name) => join(baseDir, name)));
    expect(await maintained(context)).toEqual(['Deleted 3 abandoned scratch folders and files.']);
    expect(gone.filter((name) => existsSync(join(baseDir, name)))).toEqual([]);
    expect([living, join(baseDir, recent)].every(existsSync)).toBe(true);
  });
});
