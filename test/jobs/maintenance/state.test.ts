import { execSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import type { Context } from '../../../src/context.js';
import { maintenanceJob, maintenanceWork } from '../../../src/jobs/maintenance/job.js';
import { lastNumber, nextNumber } from '../../../src/state/counters.js';
import { archiveHistory, pruneState, restoreState } from '../../../src/state/maintenance.js';
import { TestRepo } from '../../support/git.js';
import { hostState } from '../../support/state-host.js';
import { contextIn, tempFolder } from '../../support/workspace.js';
import { maintained, pass, skipDays } from './support.js';

// Once days are skipped, the temporary pack of a running git would look abandoned.
vi.mock('../../../src/jobs/maintenance/steps/scratch.js', () => ({ findScratchRemoval: () => [] }));

const maintenance = { 'compact-state-after': 10 };
const counted = async ({ store }: Context) => lastNumber(await store.view(), 'n');

async function bump({ store }: Context, times = 1): Promise<void> {
  for (let time = 0; time < times; time++)
    await store.transact('Count', (transaction) => nextNumber(transaction, 'n'));
}

const bundlesOf = ({ config }: Context) =>
  globSync('state-history/*', { cwd: config.baseDir, absolute: true });

describe.each(['embedded', 'remote'])('the %s state', (where) => {
  function setUp() {
    const folder = tempFolder();
    const path = join(folder, where === 'remote' ? 'remote.git' : '.ligase/state.git');
    const repo = where === 'remote' ? TestRepo.bare(path) : new TestRepo(path);
    const open = (settings: object = maintenance) =>
      contextIn(folder, { maintenance: settings, state: where === 'remote' ? { url: path } : {} });
    return { open, repo, commits: () => Number(repo.git('rev-list', '--count', 'state')) };
  }

  it('is compacted under a writer, and every commit is on the branch or in the bundle', async () => {
    const { open, repo, commits } = setUp();
    const [context, writer] = [open(), open()];
    await bump(context, 20);
    expect(await maintained(open({ 'compact-state-after': 'never' }))).toEqual([]);
    expect(await maintained(context, true)).toEqual([
      'Would compact the state, which has more than 10 commits.',
    ]);
    expect(commits()).toBe(20);

    const [done] = await Promise.all([maintained(context), bump(writer, 15)]);
    const [bundle] = bundlesOf(context);
    expect(done).toEqual([expect.stringContaining(bundle)]);
    expect(await counted(writer)).toBe(35);

    const elsewhere = contextIn(tempFolder());
    await restoreState(elsewhere.store, bundle, false);
    const kept = repo.git('log', '--format=%s', '--grep=Count', 'state').split('\n');
    expect(kept.length).toBeGreaterThanOrEqual(4);
    expect((await counted(elsewhere)) + kept.length).toBe(35);
    // As docs/operating.md has it.
    const cwd = tempFolder();
    execSync(`git init old && git -C old pull ${bundle} refs/ligase/backup`, { cwd, stdio: 'pipe' });
    expect(existsSync(join(cwd, 'old/counters/n.json'))).toBe(true);
  });
});

it('frees the space of the old commits later, under a writer', async () => {
  const context = contextIn(tempFolder(), { maintenance });
  const repo = new TestRepo(join(context.config.baseDir, 'state.git'));
  await bump(context, 20);
  const old = repo.git('rev-parse', 'state~15');
  const oldBlob = repo.git('rev-parse', `${old}:counters/n.json`);
  repo.git('repack', '-a', '-d', '--quiet');
  await maintained(context);
  expect(await maintained(context)).toEqual([]);
  for (const file of globSync('objects/**', { cwd: repo.path, absolute: true })) utimesSync(file, 1e9, 1e9);
  const has = (id: string) => repo.git('cat-file', '--batch-all-objects', '--batch-check').includes(id);

  skipDays(3);
  await Promise.all([
    expect(maintained(context)).resolves.toEqual([expect.stringMatching(/^Deleted the commits from before/)]),
    bump(context, 2),
  ]);
  expect([has(old), has(oldBlob)]).toEqual([false, false]);
  repo.git('fsck', '--connectivity-only');
  expect(await counted(context)).toBe(22);
  expect(await maintained(context)).toEqual([]);
});

it('brings back an object that a writer came to rely on while it was pruned', async () => {
  const context = contextIn(tempFolder());
  const repo = new TestRepo(join(context.config.baseDir, 'state.git'));
  await bump(context, 12);
  const oldBlob = repo.git('rev-parse', 'state~11:counters/n.json');
  await archiveHistory(context.store, tempFolder(), 2);
  repo.git('repack', '-d', '--geometric=2', '--quiet');
  for (const file of globSync('objects/pack/*', { cwd: repo.path, absolute: true }))
    utimesSync(file, 1e9, 1e9);
  const pruning = pruneState(context.store);
  await expect
    .poll(() => repo.git('cat-file', '--batch-all-objects', '--batch-check'), { timeout: 60_000 })
    .not.toContain(oldBlob);
  const input = `100644 blob ${oldBlob}\tagain.json\n`;
  const tree = execSync('git mktree --missing', { cwd: repo.path, input, encoding: 'utf8' }).trim();
  repo.git('update-ref', 'refs/heads/state', repo.git('commit-tree', '-p', 'state', '-m', 'Again', tree));
  await pruning;
  expect(JSON.parse(repo.show('state', 'again.json'))).toEqual({ last: 1 });
});

describe('with a host', () => {
  async function setUp() {
    const repo = TestRepo.bare(join(tempFolder(), 'remote.git'));
    const host = await hostState(repo.path);
    onTestFinished(() => void host.close());
    const open = () => contextIn(tempFolder(), { maintenance, state: { url: host.url } });
    return { repo, host, open };
  }

  it('decides without a round trip, and an idle pass pushes nothing', async () => {
    const { host, open } = await setUp();
    const first = open();
    await bump(first, 12);
    const shallow = open();
    await shallow.store.view();
    host.takeCounts();
    const keysOf = async (context: Context) =>
      (await maintenanceWork(context.config, {}).find(context)).map(({ key }) => key);
    expect(await keysOf(first)).toEqual(['compact the state']);
    expect(await keysOf(shallow)).toEqual([]);
    expect(host.takeCounts()).toEqual({ pushes: 0, reads: 0 });
    expect(await pass(shallow)).toEqual([]);
    expect(host.takeCounts()).toEqual({ pushes: 0, reads: 1 });

    await pass(first);
    await bump(shallow);
    expect(await counted(first)).toBe(13);
  });

  it('warns once if it refuses the force-push, and tries again when asked', async () => {
    const { repo, host, open } = await setUp();
    repo.git('config', 'receive.denyNonFastForwards', 'true');
    const context = open();
    await bump(context, 12);
    expect(await pass(context)).toEqual([]);
    expect(context.logged).toEqual([expect.stringMatching(/refuses a force-push: non-fast-forward. Allow/)]);
    expect(readdirSync(join(context.config.baseDir, 'state-history'))).toEqual([]);
    expect(await maintenanceJob.diagnose(context)).toMatchObject([{ level: 'warning' }]);

    rmSync(join(context.config.baseDir, 'maintenance/surveys.json'));
    host.takeCounts();
    expect(await pass(context)).toEqual([]);
    expect(context.logged).toHaveLength(1);
    expect(host.takeCounts().pushes).toBe(0);

    repo.git('config', 'receive.denyNonFastForwards', 'false');
    expect(await maintained(context)).toEqual([expect.stringMatching(/^Compacted the state/)]);
    expect(await maintenanceJob.diagnose(context)).toEqual([]);
  });

  it('keeps the bundle if the answer to its force-push is lost', async () => {
    const { host, open } = await setUp();
    const context = open();
    await bump(context, 12);
    host.loseNextAnswer(() => Promise.resolve());
    const archive = await archiveHistory(context.store, join(context.config.baseDir, 'state-history'), 5);
    expect(archive).toEqual({ commits: 7, file: bundlesOf(context)[0] });
  });

  it('lets a writer find its unanswered commit after a compaction', async () => {
    const { host, open } = await setUp();
    const [writer, other] = [open(), open()];
    await bump(writer, 12);
    host.loseNextAnswer(async () => void (await archiveHistory(other.store, tempFolder(), 5)));
    await bump(writer);
    expect(await counted(writer)).toBe(13);
  });
});
