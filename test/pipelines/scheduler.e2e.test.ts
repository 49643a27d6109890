import { existsSync, readFileSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { observeShared } from '../../src/jobs/recombine/planning/observe-project.js';
import { replicatedProject, withReplication } from '../../src/jobs/recombine/replication.js';
import { recombinations } from '../../src/jobs/recombine/state/records.js';
import { loadPipelines } from '../../src/pipelines/load.js';
import { requestsFor } from '../../src/pipelines/plan.js';
import { runJobs } from '../../src/pipelines/run-jobs.js';
import { runPipelines } from '../../src/pipelines/scheduling/scheduler.js';
import { queueRuns, saveRun } from '../../src/pipelines/state/queue.js';
import { stalls } from '../../src/pipelines/state/runs.js';
import { requestsOnTimer } from '../../src/pipelines/triggers/due.js';
import { leases, newClaim } from '../../src/work/lease.js';
import { LIGASE, start } from '../support/command.js';
import { writeFiles } from '../support/folders.js';
import { TestRepo } from '../support/git.js';
import { variableWith } from '../support/github/fixture.js';
import { HOSTILE_REF_NAMES } from '../support/hostile.js';
import { ligaseHere } from '../support/in-process.js';
import { contextIn, tempFolder } from '../support/workspace.js';
import { definePipelines, eventually, followedFork, readRuns, readStateHead, scheduling } from './scene.js';

const QUICK = { 'retry-delay': '10ms', 'poll-interval': '100ms' };
const HINT = { event: 'distgit-moved', cause: 'a test' } as const;
const PROJECTS = { widget: { original: '/srv/up', replica: '/srv/down' } };

/** A pipeline `mine` of one shell step, and no project. */
function custom(script: string, more: object = {}, settings: object = {}) {
  const folder = tempFolder();
  definePipelines(folder, {
    mine: { events: [HINT.event], steps: [{ run: script }], ...more },
    'build-packages': { enabled: false },
  });
  const context = contextIn(folder, { pipelines: { ...QUICK, ...settings } });
  const read = (name: string) => readFileSync(join(folder, name), 'utf8');
  return { folder, context, read, command: (...args: string[]) => ligaseHere(args, { cwd: folder }) };
}

async function timersAskFor(context) {
  const pipelines = await loadPipelines(context.config);
  return (await Promise.all(pipelines.map((pipeline) => requestsOnTimer(context, pipeline)))).flat();
}

describe('the shipped pipelines', () => {
  it('take a commit from one hint to its landing, with nothing but the state on disk, and then rest', async () => {
    const fork = await followedFork();
    const { context } = fork;
    const scheduler = await scheduling(context);
    await scheduler.idle();
    expect(await readRuns(context)).toEqual([]);

    const { baseDir } = context.config;
    for (const name of readdirSync(baseDir))
      if (name !== 'state.git') rmSync(join(baseDir, name), { recursive: true });
    fork.upstream.commit('News', { NEWS: 'news' });
    await scheduler.trigger([
      { event: 'original-moved', project: 'widget', branch: 'main', cause: 'a push' },
    ]);
    await scheduler.idle();
    await fork.expectUpToDate();
    expect(
      (await readRuns(context)).map(({ pipeline, status, causes }) => `${pipeline} ${status}: ${causes}`),
    ).toEqual([
      'poll-original passed: a push',
      'test-and-vote passed: after run 1 of poll-original',
      'merge-recombinations passed: after run 2 of test-and-vote',
    ]);

    const before = await readStateHead(context);
    expect(await timersAskFor(context)).toEqual([]);
    expect(await readStateHead(context)).toBe(before);
    await scheduler.trigger([{ event: 'review-voted', project: 'widget', cause: 'a late event' }]);
    await scheduler.idle();
    expect((await readRuns(context)).slice(3)).toMatchObject([{ status: 'skipped' }]);
  });

  it('fail the run of a test that fails, and start nothing more', async () => {
    const fork = await followedFork();
    fork.upstream.commit('Broken', { NEWS: 'BROKEN' });
    await fork.poll();
    await (await scheduling(fork.context)).idle();
    expect(await readRuns(fork.context)).toMatchObject([
      {
        pipeline: 'test-and-vote',
        status: 'failed',
        summary: expect.stringContaining('failed: 1 of 1 cases'),
      },
    ]);
  });

  it('rest on work that they cannot finish, until it changes or an hour has passed', async () => {
    const fork = await followedFork();
    const outside = { replica: { ...fork.forge.replica, tests: ['outside'] }, 'test-commands': {} };
    fork.configure(outside);
    fork.upstream.commit('News', { NEWS: 'news' });
    await fork.poll();
    const scheduler = await scheduling(fork.context);
    await scheduler.idle();
    expect(await readRuns(fork.context)).toMatchObject([{ pipeline: 'test-and-vote', status: 'passed' }]);
    expect(await timersAskFor(fork.context)).toEqual([]);
    fork.configure(outside, { pipelines: { 'repeat-after': '0s' } });
    expect(await timersAskFor(fork.context)).toMatchObject([{ pipeline: 'test-and-vote', branch: 'main' }]);
  });

  it('put an unreachable upstream on record once, and take it off when that is back', async () => {
    const fork = await followedFork();
    const off = { enabled: false };
    definePipelines(fork.folder, { 'poll-replica': off, 'merge-recombinations': off });
    fork.configure({}, { pipelines: { attempts: 1 } });
    renameSync(fork.upstream.path, `${fork.upstream.path}.away`);
    await (await scheduling(fork.context)).idle();
    expect(await readRuns(fork.context)).toMatchObject([
      { pipeline: 'poll-original', project: 'widget', status: 'failed' },
    ]);
    expect(await timersAskFor(fork.context)).toEqual([]);
    renameSync(`${fork.upstream.path}.away`, fork.upstream.path);
    expect(await timersAskFor(fork.context)).toMatchObject([{ pipeline: 'poll-original' }]);
  });

  it('cancel the tests of a recombination that has been replaced', async () => {
    const fork = await followedFork();
    const unit = `test -e PATCH || { touch ${fork.folder}/started; sleep 170; }`;
    fork.configure({ 'test-commands': { unit } }, { pipelines: QUICK });
    fork.upstream.commit('News', { NEWS: 'news' });
    await fork.poll();
    const scheduler = await scheduling(fork.context);
    await eventually(() => expect(existsSync(join(fork.folder, 'started'))).toBe(true));
    await fork.patch(['Patch', { PATCH: 'patch' }]);
    await scheduler.trigger([{ event: 'replica-moved', project: 'widget', branch: 'main', cause: 'a push' }]);
    await eventually(async () =>
      expect((await readRuns(fork.context, 'test-and-vote')).slice(0, 2)).toMatchObject([
        { status: 'cancelled', summary: expect.stringMatching(/^Superseded by run/) },
        { startedAt: expect.any(String) },
      ]),
    );
  });

  it('test again at once after a recheck that is typed beside them', async () => {
    const fork = await followedFork();
    fork.configure({ 'test-commands': { unit: `test -e ${fork.folder}/fixed` } });
    const news = fork.upstream.commit('News', { NEWS: 'news' });
    await (await scheduling(fork.context)).idle();
    writeFiles(fork.folder, { fixed: '' });
    const [{ review }] = await (await fork.context.store.view()).list(recombinations, ['widget']);
    expect(await ligaseHere(['recheck', review.id], { cwd: fork.folder })).toMatchObject({ status: 0 });
    await eventually(() => expect(fork.replica.heads().main).toBe(news));
    expect(await readRuns(fork.context, 'test-and-vote')).toMatchObject([
      { status: 'failed' },
      { causes: ['a change of the state'] },
    ]);
  });

  it('take work that another process holds for neither a failure nor a stall', async () => {
    const fork = await followedFork();
    const { context } = fork;
    fork.upstream.commit('News', { NEWS: 'news' });
    await fork.poll();
    const held = ['test widget main'];
    await context.store.transact('Claim', (transaction) => transaction.put(leases, held, newClaim()));
    const scheduler = await scheduling(context);
    await scheduler.trigger([{ event: 'review-changed', project: 'widget', cause: 'a push' }]);
    await scheduler.idle();
    expect(await readRuns(context)).toMatchObject([{ pipeline: 'test-and-vote', status: 'passed' }]);
    expect(await (await context.store.view()).list(stalls)).toEqual([]);
    await context.store.transact('Release', (transaction) => transaction.delete(leases, held));
    await eventually(() => fork.expectUpToDate());
  });

  it('share a look at the remotes, but never one that has begun', async () => {
    const { context } = await followedFork();
    await withReplication(context, replicatedProject(context.config, 'widget'), async (replication) => {
      const [first, second] = await Promise.all([1, 2].map(() => observeShared(replication, {})));
      expect(second).toBe(first);
      expect(await observeShared(replication, {})).not.toBe(first);
    });
  });

  it('submit a pushed module once, although it is refused', async () => {
    const folder = tempFolder();
    const module = TestRepo.create(join(folder, 'web'));
    module.commit('Start', { 'web.yaml': 'document: nonsense' });
    const context = contextIn(folder, { modules: { repositories: [module.path] } });
    await (await scheduling(context)).idle();
    expect(await readRuns(context)).toMatchObject([{ pipeline: 'build-module', status: 'failed' }]);
    expect(await timersAskFor(context)).toEqual([]);
    module.commit('Try again');
    expect(await timersAskFor(context)).toContainEqual({ pipeline: 'build-module', cause: 'timer' });
  });

  it('make the repo of an auto tag, and notice that its link is missing', async () => {
    const folder = tempFolder();
    const context = contextIn(folder, { repos: { 'auto-quiet': '0s' } });
    expect(
      await ligaseHere(['tag', 'create', 'f29', '--auto', '--arches', 'x86_64'], { cwd: folder }),
    ).toMatchObject({ status: 0 });
    await (await scheduling(context)).idle();
    expect(await readRuns(context)).toMatchObject([{ pipeline: 'regenerate-repos', status: 'passed' }]);
    expect(await timersAskFor(context)).toEqual([]);
    rmSync(join(context.config.reposDir, 'f29/latest'));
    expect(await timersAskFor(context)).toMatchObject([{ pipeline: 'regenerate-repos' }]);
  });
});

describe('`ligase run`', () => {
  it("cleans up, and starts the user's pipelines after the work that they follow", async () => {
    const fork = await followedFork();
    const steps = [{ run: 'echo $LIGASE_PROJECT $LIGASE_BRANCH >> seen' }, 'run'];
    definePipelines(fork.folder, {
      deploy: { after: ['merge-recombinations'], per: 'branch', steps },
      nightly: { timer: '1h', steps: [{ run: 'touch nightly' }] },
    });
    const leftover = `recomb-original-main-${'a'.repeat(40)}`;
    fork.replica.git('branch', leftover, 'main');
    fork.upstream.commit('News', { NEWS: 'news' });
    for (let pass = 0; pass < 2; pass++) expect(await runJobs(fork.context)).toEqual([]);
    await fork.expectUpToDate();
    expect(fork.replica.heads()).not.toHaveProperty(leftover);
    expect(readFileSync(join(fork.folder, 'seen'), 'utf8')).toBe('widget main\n');
    expect(await readRuns(fork.context)).toMatchObject([{ pipeline: 'deploy', status: 'passed' }]);
  });
});

describe('a run', () => {
  it('starts on its timer, and only the latest are kept', async () => {
    const { context, folder } = custom('true', { timer: '50ms' }, { keep: 2 });
    const scheduler = await scheduling(context);
    await eventually(async () => expect((await readRuns(context)).at(-1)!.id).toBeGreaterThan(4));
    await scheduler.stop();
    expect((await readRuns(context)).filter(({ status }) => status === 'passed')).toHaveLength(2);
    expect(readdirSync(join(folder, '.ligase/logs/pipelines'))).not.toContain('1.log');
  });

  it('keeps a log without secrets, stops at a failing step, and starts no follower then', async () => {
    const secret = variableWith('a-secret-of-the-bot');
    const steps = [{ run: `echo run $LIGASE_RUN $${secret}; exit 2` }, 'status'];
    const { context, folder, read, command } = custom('', { steps }, { jenkins: { 'token-env': secret } });
    definePipelines(folder, { next: { after: ['mine'], steps: ['status'] } });
    const scheduler = await scheduling(context);
    await scheduler.trigger([HINT]);
    await scheduler.idle();
    expect(await readRuns(context)).toMatchObject([{ status: 'failed', attempt: 1, summary: 'run 1 ***' }]);
    expect(read('.ligase/logs/pipelines/1.log')).not.toMatch(/a-secret|ligase status/);
    expect((await command('pipeline', 'show', '1')).stdout).toMatch(/Status: +failed[^]*\nrun 1 \*\*\*/);
    expect((await command('pipeline', 'list', '--json')).json()).toContainEqual(
      expect.objectContaining({ name: 'mine', lastRun: expect.objectContaining({ id: 1 }) }),
    );
  });

  it('is tried again after a temporary error, but not for ever, and is stopped at its time limit', async () => {
    const { context, folder, read } = custom('echo x >> tries; kill -9 $$', {}, { attempts: 3 });
    definePipelines(folder, {
      slow: { events: [HINT.event], timeout: '100ms', steps: [{ run: 'sleep 170' }] },
    });
    const scheduler = await scheduling(context);
    await scheduler.trigger([HINT]);
    await scheduler.idle();
    expect(await readRuns(context)).toMatchObject([
      { status: 'failed', attempt: 3 },
      { status: 'failed', attempt: 1, summary: 'Stopped at the time limit of 0.1 s' },
    ]);
    expect(read('tries')).toBe('x\nx\nx\n');
  });

  it('is given any name of a branch as text', async () => {
    const { folder, read } = custom('printf "%s\\n" "$LIGASE_BRANCH" >> seen', { per: 'branch' });
    const context = contextIn(folder, { projects: PROJECTS });
    const pipelines = (await loadPipelines(context.config)).filter(({ name }) => name === 'mine');
    const hints = HOSTILE_REF_NAMES.map((branch) => ({ ...HINT, project: 'widget', branch }));
    // A name that reads as an option widens its run to the project.
    await queueRuns(context, requestsFor(pipelines, hints.slice(1)));
    await runPipelines(context, { pipelines });
    expect(read('seen').trim().split('\n').sort()).toEqual(HOSTILE_REF_NAMES.slice(1).sort());
    expect(existsSync(join(folder, 'pwned'))).toBe(false);
  });

  it("starts although another project's record is damaged", async () => {
    const { folder, read } = custom('echo x >> tries');
    const context = contextIn(folder, { projects: PROJECTS });
    const tests = { pipeline: 'test-and-vote', project: 'widget', cause: 'a test' };
    const [first] = await queueRuns(context, [tests]);
    await context.store.transact('Damage', async (transaction) => {
      const input = { project: 'widget', recombination: 'x', revision: 'a', rechecks: 0, test: 'unit' };
      await saveRun(transaction, {
        ...first,
        status: 'running',
        claim: newClaim(),
        tasks: [{ label: 'unit', input }],
      });
      transaction.staged.set('recombinations/widget/x.json', '{');
    });
    await queueRuns(context, [tests, { pipeline: 'mine', cause: 'a test' }]);
    const shift = runPipelines(context, { pipelines: await loadPipelines(context.config) });
    await expect(shift).rejects.toThrow('x.json is not valid');
    expect(read('tries')).toBe('x\n');
  });

  it('is done once by two schedulers on one state', async () => {
    const { context, folder, read } = custom('echo x >> tries');
    const both = [await scheduling(context), await scheduling(contextIn(folder, { pipelines: QUICK }))];
    await both[0].trigger([HINT]);
    await Promise.all(both.map((scheduler) => scheduler.idle()));
    expect(read('tries')).toBe('x\n');
  });

  it('fails the command that waits for it when the state refuses writes', async () => {
    const { folder, command } = custom('true');
    const state = TestRepo.bare(join(folder, 'state.git'));
    contextIn(folder, { state: { url: state.path } });
    const hook = '#!/bin/sh\nread old new ref\ngit log -1 --format=%s $new | grep -q ^Queue';
    writeFiles(state.path, { 'hooks/pre-receive': hook });
    expect(await command('pipeline', 'run', 'mine')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('hook declined'),
    });
  });

  const BLOCKING = 'echo x >> tries; while test -e block; do sleep 0.1; done';

  it('goes back to the queue on a stop, and is tried again after kill -9', async () => {
    const { context, folder, read } = custom(BLOCKING);
    writeFiles(folder, { block: '' });
    const first = await scheduling(context);
    await first.trigger([HINT]);
    await eventually(() => expect(read('tries')).toBe('x\n'));
    await first.stop();
    expect(await readRuns(context)).toMatchObject([{ status: 'pending', attempt: 1 }]);

    const second = start(process.execPath, [LIGASE, 'pipeline', 'run', 'mine'], { cwd: folder });
    await eventually(() => expect(read('tries')).toBe('x\nx\n'));
    second.child.kill('SIGKILL');
    await second.done;
    writeFiles(folder, { block: null });
    await (await scheduling(context)).idle();
    expect(await readRuns(context)).toMatchObject([{ status: 'passed', attempt: 2 }]);
  });

  it('that an earlier release has claimed is left alone until that claim ends, and then tried again', async () => {
    const { context, read } = custom('echo x >> tries');
    const [queued] = await queueRuns(context, [{ pipeline: 'mine', cause: 'a test' }]);
    const claimFor = (ms: number) =>
      context.store.transact('Claim', (transaction) =>
        saveRun(transaction, { ...queued, status: 'running', runner: 'embedded', claim: newClaim(ms) }),
      );
    await claimFor(600_000);
    await runPipelines(context, { pipelines: await loadPipelines(context.config) });
    expect(await readRuns(context)).toMatchObject([{ status: 'running', attempt: 1 }]);
    await claimFor(-1);
    await (await scheduling(context)).idle();
    expect(await readRuns(context)).toMatchObject([{ status: 'passed', attempt: 2 }]);
    expect(read('tries')).toBe('x\n');
  });

  it('is cancelled from another process', async () => {
    const { context, folder, read, command } = custom(BLOCKING);
    writeFiles(folder, { block: '' });
    const scheduler = await scheduling(context);
    expect((await command('pipeline', 'run', 'mine', '--no-wait', '--json')).json().runs).toMatchObject([
      { id: 1 },
    ]);
    await eventually(() => read('tries'));
    expect(await command('pipeline', 'cancel', '1')).toMatchObject({
      status: 0,
      stdout: 'Cancelled run 1.\n',
    });
    await scheduler.idle();
    expect((await command('pipeline', 'runs')).stdout).toMatch(/^1 +mine +all +cancelled/m);
  });
});
