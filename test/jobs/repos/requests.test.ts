import * as fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { openContext } from '../../../src/context.js';
import { TransientError } from '../../../src/errors.js';
import { describeRepo } from '../../../src/jobs/repos/describe.js';
import { holdRepo } from '../../../src/jobs/repos/holds.js';
import { reposJob } from '../../../src/jobs/repos/job.js';
import { repoPath } from '../../../src/jobs/repos/layout.js';
import { obtainRepo, requestRepo } from '../../../src/jobs/repos/obtain.js';
import { registerBuilds } from '../../../src/jobs/repos/pool/register.js';
import { setBlocked, tagBuilds } from '../../../src/jobs/repos/state/listings.js';
import { startTask } from '../../../src/jobs/repos/state/queue.js';
import { repos } from '../../../src/jobs/repos/state/repos.js';
import { findRequest, readQueue, saveRequest } from '../../../src/jobs/repos/state/requests.js';
import { collectRepos, expireRepo } from '../../../src/jobs/repos/steps/gc.js';
import { unlinkedPlaces } from '../../../src/jobs/repos/steps/latest-link.js';
import { createTag, editTag, ensureTag } from '../../../src/jobs/repos/tags/settings.js';
import { regenerateRepos, repoCollectionWork, repoWork } from '../../../src/jobs/repos/work.js';
import { outbox } from '../../../src/messages/outbox.js';
import { Transaction } from '../../../src/state/transaction.js';
import { leases, newClaim } from '../../../src/work/lease.js';
import { runUntilIdle } from '../../../src/work/pass.js';
import { HOSTILE } from '../../support/hostile.js';
import { paperBuild } from '../../support/tags.js';
import { contextIn, tempFolder } from '../../support/workspace.js';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

afterEach(() => vi.useRealTimers());

function passTime(ms: number): void {
  const now = Date.now();
  vi.useFakeTimers({ toFake: ['Date'], shouldAdvanceTime: true, now: now + ms });
}

const workQueue = (context) => runUntilIdle(context, repoWork());
const runJob = async (context) => runUntilIdle(context, await reposJob.open(context.config, {}));
const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 150_000 });

/** Another worker, which waits before it writes each repo. `gates` lets them go on, by tag. */
function gatedWorker(context, signal = context.signal) {
  const gates = new Map<string, () => void>();
  const task = (label, work) =>
    new Promise<void>((open) => gates.set(label.split(' ').at(-1), open)).then(work);
  const other = openContext(context.config, { ...context.log, task }, signal);
  onTestFinished(() => other.store.close());
  const reaches = (...tags: string[]) => eventually(() => expect([...gates.keys()]).toEqual(tags));
  return { other, gates, reaches, done: workQueue(other) };
}

/** Tags that hold no RPM make real, empty repos, and need no RPM tool. */
async function world(settings = {}, tags = { f40: {} }) {
  const context = contextIn(tempFolder(), { repos: { arches: 'x86_64', ...settings } });
  const write = (work) => context.store.transact('Test', work);
  for (const [name, given] of Object.entries(tags))
    await write((t) => createTag(t, context.config, name, given));
  let changes = 0;
  return {
    context,
    write,
    change: (tag = 'f40') => write((t) => setBlocked(t, tag, [`package${changes++}`], true)),
    current: (more = {}) => obtainRepo(context, { tag: 'f40', minEvent: 'last', ...more }),
    ask: (more = {}) => requestRepo(context, { tag: 'f40', minEvent: 'last', ...more }),
    states: async () => (await (await context.store.view()).list(repos)).map(({ state }) => state),
    latest: () => fs.readlinkSync(join(context.config.reposDir, 'f40/latest')),
    head: async () => (await context.store.branch()).head(),
  };
}

describe('tags', () => {
  it('refuses names that other repos use, or that are no folder names', async () => {
    const { context, write } = await world();
    fs.mkdirSync(context.config.reposDir);
    fs.symlinkSync('ab/cd/gone', join(context.config.reposDir, 'promoted'));
    const names = 'ab 07 current consistent component packages report.html promoted .. a/b -x'.split(' ');
    for (const name of [
      ...names,
      ...Object.values(HOSTILE).filter((text) => text !== '__proto__'),
      '',
      'x'.repeat(201),
    ]) {
      await expect(write((t) => createTag(t, context.config, name))).rejects.toThrow(/cannot name a tag/);
    }
    await write((t) =>
      createTag(t, context.config, `module-${'x'.repeat(150)}-1.0+b-20240101-6c81f848-build`),
    );
  });

  it.each(['__proto__', 'constructor'])('takes %s as any other name', async (tag) => {
    const { context, write, current } = await world();
    await write((t) => createTag(t, context.config, tag));
    await write((t) => setBlocked(t, tag, [tag], true));
    const blocklist = join(repoPath(context.config, await current({ tag })), 'x86_64/blocklist');
    expect(fs.readFileSync(blocklist, 'utf8')).toBe(`${tag}\n`);
  });

  it("takes a parent's arches, refuses equal priorities, and records no event for no change", async () => {
    const { context, write, head } = await world({}, { a: { arches: ['s390x'] }, b: {} });
    const parents = [{ name: 'a', priority: 5 }];
    expect(await write((t) => ensureTag(t, context.config, 'c', { parents }))).toMatchObject({
      arches: ['s390x'],
    });
    const before = await head();
    await write((t) => ensureTag(t, context.config, 'c', { parents }));
    expect(await head()).toBe(before);
    const equal = [...parents, { name: 'b', priority: 5 }];
    await expect(write((t) => editTag(t, 'c', { parents: equal }))).rejects.toThrow(/both have priority 5/);
    await expect(write((t) => editTag(t, 'c', { arches: ['../x'] }))).rejects.toThrow(/arch/);
  });
});

describe('requests', () => {
  it('lets a repo lag by an hour, unless a current one is asked for', async () => {
    const { context, current, change, latest } = await world();
    const first = await current();
    await change();
    expect((await current({ minEvent: undefined })).id).toBe(first.id);
    passTime(61 * MINUTE);
    const second = await current({ minEvent: undefined });
    expect([second.id, latest()]).toEqual([2, '2']);
    expect((await current()).id).toBe(2);
    expect(await describeRepo(await context.store.view(), first)).toMatchObject({
      begin_event: 1,
      end_event: 2,
    });
  });

  it("counts an ancestor's change, and no other tag's", async () => {
    const tags = { base: {}, other: {}, f40: { parents: [{ name: 'base', priority: 0 }] } };
    const { current, change } = await world({}, tags);
    await current();
    await change('other');
    expect((await current()).id).toBe(1);
    await change('base');
    expect((await current()).id).toBe(2);
  });

  it('matches options as Koji does, and keeps `latest` on the newest default repo', async () => {
    const { current, change, latest } = await world({}, { f40: { options: { src: true } } });
    await change();
    expect(await current({ options: { debuginfo: true } })).toMatchObject({
      id: 1,
      custom: { debuginfo: true },
    });
    expect(await current()).toMatchObject({ id: 2, options: { src: true, debuginfo: false }, custom: {} });
    expect((await current({ options: { src: true } })).id).toBe(2);
    expect((await current({ options: { src: true, debuginfo: true } })).id).toBe(1);
    expect(await current({ minEvent: undefined, atEvent: 1 })).toMatchObject({ id: 3, createEvent: 1 });
    expect(latest()).toBe('2');
    expect((await current({ force: true })).id).toBe(4);
  });

  it('refuses events that cannot be', async () => {
    const { ask } = await world({}, { early: {}, f40: {} });
    await expect(ask({ atEvent: 2 })).rejects.toThrow(/conflict/);
    await expect(ask({ minEvent: 3 })).rejects.toThrow(/no event 3/);
    await expect(ask({ minEvent: undefined, atEvent: 1 })).rejects.toThrow(/did not exist at event 1/);
    await expect(ask({ tag: 'f41' })).rejects.toMatchObject({ next: 'Did you mean "f40"?' });
  });

  it('shares an equal request, and serves requests at several events with one repo', async () => {
    const { context, ask, change, states } = await world();
    await ask();
    expect(await ask({ priority: -1 })).toMatchObject({ duplicate: true, request: { id: 1, priority: -1 } });
    await change();
    expect(await ask()).toMatchObject({ duplicate: false, request: { id: 2 } });
    expect(await workQueue(context)).toEqual([]);
    expect(await states()).toEqual(['READY']);
    expect(await findRequest(await context.store.view(), 2)).toMatchObject({ active: false, repo: 1 });
  });

  it('starts requests by priority, as far as there is capacity', async () => {
    const { context, ask, states } = await world({ capacity: 2 }, { a: {}, b: {}, c: {} });
    for (const [tag, priority] of Object.entries({ a: 5, b: 0, c: -5 })) await ask({ tag, priority });
    const { gates, reaches, done } = gatedWorker(context);
    await reaches('c', 'b');
    // The capacity is shared, and what another worker holds is no problem.
    expect([await workQueue(context), await states()]).toEqual([[], ['INIT', 'INIT']]);
    gates.get('c')();
    await reaches('c', 'b', 'a');
    gates.forEach((open) => open());
    expect([await done, await states()]).toEqual([[], ['READY', 'READY', 'READY']]);
  });

  it("waits for another worker's repo or for room, and gives up in time", async () => {
    const { context, ask, current, states } = await world({ capacity: 1 }, { f40: {}, other: {} });
    await ask();
    const { gates, reaches, done } = gatedWorker(context);
    await reaches('f40');
    const config = { ...context.config, repos: { ...context.config.repos, waitTimeout: 50 } };
    await expect(obtainRepo({ ...context, config }, { tag: 'f40' })).rejects.toThrow(/Gave up waiting/);
    const waiting = Promise.all([current(), current({ tag: 'other' })]);
    await eventually(async () => expect(await readQueue(await context.store.view())).toHaveLength(2));
    expect(await states()).toEqual(['INIT']);
    const opening = setInterval(() => gates.forEach((open) => open()), 10);
    onTestFinished(() => clearInterval(opening));
    expect([await waiting, await done]).toMatchObject([[{ id: 1 }, { id: 2 }], []]);
  });

  it('makes a repo in two commits, and leaves no lease', async () => {
    const { context, current } = await world();
    const move = vi.spyOn(await context.store.branch(), 'move');
    await current();
    expect(move).toHaveBeenCalledTimes(2);
    expect(await (await context.store.view()).children(leases)).toEqual([]);
  });

  it('gives each caller a repo of its own tag, though another process took the number of their request', async () => {
    const { context, current } = await world({}, { f40: {}, other: {} });
    const branch = await context.store.branch();
    const move = branch.move;
    const other = openContext(context.config, context.log);
    onTestFinished(() => other.store.close());
    vi.spyOn(branch, 'move').mockImplementationOnce(async (from, to) => {
      await obtainRepo(other, { tag: 'other' });
      return move(from, to);
    });
    expect(await Promise.all([current(), current()])).toMatchObject([
      { tag: 'f40', id: 2 },
      { tag: 'f40', id: 2 },
    ]);
  });

  it('takes over from a worker that vanished, whose late result is dropped', async () => {
    const { context, ask, current, states, latest } = await world();
    await ask();
    const stalled = gatedWorker(context);
    await stalled.reaches('f40');
    passTime(11 * MINUTE);
    expect((await current()).id).toBe(2);
    stalled.gates.get('f40')();
    expect(await stalled.done).toEqual([]);
    expect([await states(), latest()]).toEqual([['PROBLEM', 'READY'], '2']);
  });

  it('respects a claim that is written in the request, and resumes its work when it has expired', async () => {
    const { context, write, ask, states } = await world();
    await ask();
    await write(async (t) => {
      const { id, createEvent } = await startTask(t, context.config, 1);
      const task = { claim: newClaim(), repo: id, event: createEvent };
      await saveRequest(t, { ...(await findRequest(t, 1)), task });
    });
    expect([await workQueue(context), await states()]).toEqual([[], ['INIT']]);
    passTime(11 * MINUTE);
    expect([await workQueue(context), await states()]).toEqual([[], ['PROBLEM', 'READY']]);
  });

  it('gives a request back when its worker is stopped, and counts no failure', async () => {
    const { context, write, ask } = await world({ retries: 0 });
    await write(async (t) => {
      await registerBuilds(t, [paperBuild('any-1-1')]);
      await tagBuilds(t, 'f40', ['any-1-1']);
    });
    await ask();
    const stop = new AbortController();
    const stopped = gatedWorker(context, stop.signal);
    await stopped.reaches('f40');
    stop.abort(new Error('Stopped'));
    stopped.gates.get('f40')();
    await expect(stopped.done).rejects.toThrow('Stopped');
    expect(await readQueue(await context.store.view())).toMatchObject([{ tries: 1, failures: 0 }]);
    expect(await repoWork().find(context)).toMatchObject([{ key: 'repo-request-1' }]);
  });

  it('keeps a request through a temporary error, however few retries it has', async () => {
    const { context, ask, current, states } = await world({ retries: 0 });
    const full = Object.assign(new Error('No space left on device'), { code: 'ENOSPC' });
    const cramped = { ...context, log: { ...context.log, task: () => Promise.reject(full) } };
    await ask();
    expect(await workQueue(cramped)).toContainEqual(expect.objectContaining({ transient: true }));
    await expect(obtainRepo(cramped, { tag: 'f40' })).rejects.toBe(full);
    expect(await current()).toMatchObject({ request: 1 });
    expect((await states()).at(-1)).toBe('READY');
  });

  it('gives a request back once the state can be reached again', async () => {
    const { context, ask, current, states } = await world();
    await ask();
    const { other, gates, reaches, done } = gatedWorker(context);
    await reaches('f40');
    const cutOff = new TransientError('Cut off');
    const move = vi.spyOn(await other.store.branch(), 'move').mockRejectedValue(cutOff);
    gates.get('f40')();
    await expect(done).rejects.toBe(cutOff);
    move.mockRestore();
    expect([(await current()).id, await states()]).toEqual([2, ['PROBLEM', 'READY']]);
  });

  it('serves the others while one request has a temporary error', async () => {
    const { context, ask, states } = await world({ capacity: 1 }, { f40: {}, good: {} });
    const task = (label, work) =>
      label.endsWith('f40') ? Promise.reject(new TransientError('503')) : work();
    await ask();
    await ask({ tag: 'good' });
    expect(await workQueue({ ...context, log: { ...context.log, task } })).toMatchObject([
      { message: '503' },
    ]);
    expect(await states()).toEqual(['PROBLEM', 'READY']);
  });

  it('replaces no published repo after the state has gone back to a backup', async () => {
    const { context, current, change, head, latest } = await world();
    const backup = await head();
    const summary = join(repoPath(context.config, await current()), 'repo.json');
    const published = fs.readFileSync(summary, 'utf8');
    await (await context.store.branch()).move(await head(), backup);
    await change();
    expect([(await current()).id, latest(), fs.readFileSync(summary, 'utf8')]).toEqual([2, '2', published]);
  });

  it('moves `latest` for a worker that died before it could', async () => {
    const { context, current, latest } = await world();
    await current();
    fs.rmSync(join(context.config.reposDir, 'f40/latest'));
    expect(await unlinkedPlaces(context.config, await context.store.view())).toEqual([{ tag: 'f40' }]);
    await regenerateRepos(context);
    expect(latest()).toBe('1');
  });

  it('retries a request that fails, reports it, and serves the others', async () => {
    const { context, write, ask, current, states } = await world(
      { retries: 2, 'retry-delay': '5ms' },
      { f40: {}, good: {} },
    );
    await write(async (t) => {
      await registerBuilds(t, [paperBuild('lost-1-1')]);
      await tagBuilds(t, 'f40', ['lost-1-1']);
    });
    await ask();
    await ask({ tag: 'good' });
    const message = expect.stringMatching(/lost-1-1\.noarch\.rpm: there is no such file/);
    expect(await workQueue(context)).toMatchObject([{ subject: 'tag f40', message }]);
    expect((await states()).sort()).toEqual(['PROBLEM', 'PROBLEM', 'PROBLEM', 'READY']);
    expect(fs.readdirSync(join(context.config.reposDir, 'f40'))).toEqual([]);
    expect((await reposJob.status(context, {})).problems).toMatchObject([{ message }]);
    await expect(current()).rejects.toThrow(/Repo request 3 failed/);
  });

  it('waits for a build to be tagged, and gives up in time', async () => {
    const { write, current } = await world();
    await current();
    const waiting = current({ minEvent: undefined, builds: ['late-1-1'] });
    await write(async (t) => {
      await registerBuilds(t, [paperBuild('late-1-1', ['s390x'])]);
      await tagBuilds(t, 'f40', ['late-1-1']);
    });
    expect(await waiting).toMatchObject({ id: 2, createEvent: 2 });
    const impatient = await world({ 'wait-timeout': '50ms' });
    await expect(impatient.current({ builds: ['never-1-1'] })).rejects.toThrow(
      /Gave up waiting for never-1-1/,
    );
  });

  it("writes nothing into a hashed repo that was promoted to the tag's name", async () => {
    const { context, current } = await world({ retries: 0 });
    const hashed = join(context.config.reposDir, 'ab');
    fs.mkdirSync(hashed, { recursive: true });
    fs.symlinkSync('ab', join(context.config.reposDir, 'f40'));
    await expect(current()).rejects.toThrow(/is a link/);
    expect(fs.readdirSync(hashed)).toEqual([]);
  });

  it('writes the files of a READY repo again on a machine that lacks them', async () => {
    const { context, current, latest } = await world();
    const repo = await current();
    fs.rmSync(context.config.reposDir, { recursive: true });
    expect(await current()).toEqual(repo);
    expect(fs.existsSync(join(repoPath(context.config, repo), 'x86_64/repodata/repomd.xml'))).toBe(true);
    expect(latest()).toBe('1');
  });
});

describe('auto tags', () => {
  it('make one repo of a hundred changes in a burst, then nothing', async () => {
    const { context, write, states, head } = await world(
      { 'auto-quiet': '1h', 'auto-lag': '1d' },
      { f40: { auto: true }, manual: {} },
    );
    for (let tick = 0; tick < 5; tick++) {
      await write(async (t) => {
        for (let at = 0; at < 20; at++) await setBlocked(t, 'f40', [`package${tick}.${at}`], true);
      });
      await regenerateRepos(context);
    }
    expect(await states()).toEqual([]);
    passTime(61 * MINUTE);
    expect(await regenerateRepos(context)).toEqual({ requested: ['f40'], problems: [] });
    const view = await context.store.view();
    expect(await view.list(repos)).toMatchObject([{ state: 'READY', createEvent: 102 }]);
    const before = await head();
    expect(await runJob(context)).toEqual([]);
    expect(await head()).toBe(before);
  });

  it('get a repo even if they never fall quiet, and at once from `run`', async () => {
    const { context, change, states } = await world({}, { f40: { auto: true } });
    passTime(11 * MINUTE);
    await change();
    await regenerateRepos(context);
    await change();
    await runJob(context);
    expect(await states()).toEqual(['READY', 'READY']);
    expect(await readQueue(await context.store.view())).toEqual([]);
  });
});

describe('gc', () => {
  it("counts a lifetime from the tag's change, and keeps a stale repo that is the tag's only one", async () => {
    const { context, current, change, states, latest } = await world();
    await current();
    passTime(30 * DAY);
    await change();
    await current();
    await change();
    const after = async (days, options?) => (
      passTime(days * DAY),
      await collectRepos(context, options),
      states()
    );
    expect(await after(6)).toEqual(['READY', 'READY']);
    expect(await after(2, { dryRun: true })).toEqual(['READY', 'READY']);
    expect(await after(0)).toEqual(['EXPIRED', 'READY']);
    expect(await after(6)).toEqual(['EXPIRED', 'READY']);
    expect(await after(100)).toEqual(['DELETED', 'READY']);
    expect([fs.readdirSync(join(context.config.reposDir, 'f40')), latest()]).toEqual([['2', 'latest'], '2']);
    expect(await findRequest(await context.store.view(), 1)).toBeUndefined();
  });

  it('is due only while there is something to collect, and runs after the repos are made', async () => {
    const { context, current, change, states } = await world(
      { 'expire-after': '0s' },
      { f40: { auto: true } },
    );
    await current();
    await change();
    expect(await repoCollectionWork().find(context)).toEqual([]);
    expect([await runJob(context), await states()]).toEqual([[], ['EXPIRED', 'READY']]);
    passTime(100 * DAY);
    expect(await repoCollectionWork().find(context)).toHaveLength(1);
    await runUntilIdle(context, repoCollectionWork());
    expect([await repoCollectionWork().find(context), await states()]).toEqual([[], ['DELETED', 'READY']]);
  });

  it('reads the state no more often for more tags', async () => {
    const { context, current } = await world({}, { f40: {}, a: {}, b: {} });
    for (const tag of ['f40', 'a', 'b']) await current({ tag });
    const view = vi.spyOn(context.store, 'view');
    await collectRepos(context);
    expect(view).toHaveBeenCalledOnce();
  });

  it('leaves a repo that is in use', async () => {
    const { context, current, states, latest } = await world({ 'delete-after': '0s' });
    const first = await current();
    const second = await current({ force: true });
    await holdRepo(context, second, async () => {
      await expireRepo(context, second.id);
      expect(latest()).toBe(String(first.id));
      expect((await collectRepos(context)).held).toMatchObject([{ id: second.id }]);
      expect(fs.existsSync(repoPath(context.config, second))).toBe(true);
    });
    await collectRepos(context);
    expect(await states()).toEqual(['READY', 'DELETED']);
    await expect(holdRepo(context, second, async () => 1)).rejects.toThrow(/has been deleted/);
  });
});

it("queues a message for each change of a repo's state", async () => {
  const subscribers = { audit: { url: 'http://127.0.0.1:9/', 'secret-env': 'HOOK_SECRET' } };
  const context = contextIn(tempFolder(), { messages: { subscribers } });
  await context.store.transact('Test', (transaction) => createTag(transaction, context.config, 'f40', {}));
  const { id } = await obtainRepo(context, { tag: 'f40' });
  await expireRepo(context, id);
  expect(await (await context.store.view()).list(outbox)).toMatchObject(
    ['INIT', 'READY', 'EXPIRED'].map((state) => ({
      topic: 'repo.state.change',
      body: { id, tag: 'f40', state },
    })),
  );
});

it('reads documents in proportion to the length of the queue', async () => {
  const get = vi.spyOn(Transaction.prototype, 'get');
  onTestFinished(() => get.mockRestore());
  async function readsFor(length: number): Promise<number> {
    const tags = Array.from({ length }, (_, at) => `tag${at}`);
    const { context, write, ask, states } = await world({}, {});
    await write(async (t) => {
      for (const [at, tag] of tags.entries()) await createTag(t, context.config, tag, { auto: at % 2 === 1 });
    });
    get.mockClear();
    // Half come one by one, and half in one transaction.
    for (const tag of tags.filter((_, at) => at % 2 === 0)) await ask({ tag });
    await regenerateRepos(context, { now: true });
    const reads = get.mock.calls.length;
    expect(await states()).toEqual(tags.map(() => 'READY'));
    return reads;
  }
  expect(await readsFor(40)).toBeLessThan(4.4 * (await readsFor(10)));
});
