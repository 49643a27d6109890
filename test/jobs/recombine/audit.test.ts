import { execSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { reviews } from '../../../src/forges/embedded/forge.js';
import { auditProject } from '../../../src/jobs/recombine/audit/project.js';
import { recombinationJob } from '../../../src/jobs/recombine/job.js';
import {
  replicatedProject,
  withOwnedReplica,
  withReplication,
} from '../../../src/jobs/recombine/replication.js';
import { recombinations } from '../../../src/jobs/recombine/state/records.js';
import { numberKey } from '../../../src/state/collection.js';
import { landings } from '../../../src/state/landings.js';
import { Fork, lines, lost } from '../../support/fork.js';
import { interceptWrites } from '../../support/jobs.js';

const withWidget = ({ context }: Fork, work) =>
  withReplication(context, replicatedProject(context.config, 'widget'), work);
const complaints = (found) => found.filter(({ level }) => level !== 'ok');
const audit = async (fork: Fork) => complaints(await withWidget(fork, auditProject));
const saying = (...texts: RegExp[]) =>
  texts.map((text) => ({ message: expect.stringMatching(text), next: expect.any(String) }));

it('names each branch, document and log that is missing or differs, and changes nothing', async () => {
  const fork = await Fork.started();
  const { store, config } = fork.context;
  const [patch] = await fork.patch(['Ours', { 'a.txt': lines({ 1: 'ours' }) }]);
  fork.upstream.commit('Clash', { 'a.txt': lines({ 1: 'theirs' }) });
  const bad = fork.upstream.commit('Bad', { 'c.txt': 'BROKEN' });
  await fork.run();
  expect(complaints(await recombinationJob.diagnose(fork.context))).toEqual([]);

  const backup = `backup-main-patches-${patch.slice(0, 12)}`;
  for (const [branch, missing, moved] of [
    ['main', /^main is gone/, /^main is at/],
    ['main-patches', /^main-patches is gone/, undefined],
    ['main-tag', /^main-tag is gone/, /^main-tag is at/],
    [`recomb-original-main-${bad}`, /^recomb-.* is gone/, undefined],
    [`target-original-main-${bad}`, /^target-.* is gone/, /^target-.* is at/],
    [backup, /^backup-.* is gone/, /was moved/],
  ] as const) {
    const head = fork.head(branch);
    fork.replica.git('update-ref', '-d', `refs/heads/${branch}`);
    expect(await audit(fork)).toMatchObject(saying(missing));
    fork.replica.git('update-ref', `refs/heads/${branch}`, `${patch}^`);
    if (moved) expect(await audit(fork)).toMatchObject(saying(moved));
    if (branch !== backup) fork.replica.git('update-ref', `refs/heads/${branch}`, head);
  }
  const [, cwd, command] = /^In (.*), run `(.*)`/.exec((await audit(fork))[0].next);
  execSync(command, { cwd, stdio: 'pipe' });
  expect(await audit(fork)).toEqual([]);

  const key = ['widget', `recomb-original-main-${bad}`];
  await store.transact('Damage', async (transaction) => {
    await transaction.delete(reviews, key);
    await transaction.delete(landings, ['widget', 'main', ...numberKey(1)]);
  });
  rmSync(join(config.baseDir, 'logs'), { recursive: true });
  const everything = async () => [fork.replica.heads(), await (await store.branch()).head()];
  const before = await everything();
  expect(await audit(fork)).toMatchObject(
    saying(
      /landing 1 is not on record/,
      /review \w+ is not open/,
      /test log .* is gone/,
      /test log .* is gone/,
    ),
  );
  expect(await everything()).toEqual(before);

  fork.configure({ original: { url: fork.upstream.path, 'watch-branches': { main: 'other' } } });
  expect(await audit(fork)).toMatchObject([{ next: 'Run `ligase cleanup`.' }]);
  fork.configure();
  await store.transact('Damage', (transaction) => transaction.delete(recombinations, key));
  expect(await audit(fork)).toContainEqual(
    expect.objectContaining(saying(/is queued, but not on record/)[0]),
  );
});

it('is quiet wherever a pass is interrupted, and while one is at work', async () => {
  const fork = await Fork.started();
  const abandoned = await fork.propose('idea', { 'idea.txt': 'idea' });
  fork.upstream.commit('Clash', { 'a.txt': lines({ 1: 'theirs' }) });
  await fork.poll();
  await fork.forge.abandon(abandoned);
  await fork.patch(['Ours', { 'a.txt': lines({ 1: 'ours' }) }]);

  // Before each write, the state and the replica are as a pass that was stopped there leaves them, lease released.
  const { store } = fork.context;
  const view = store.view.bind(store);
  const unleased = async () => {
    const seen = await view();
    const get = seen.get.bind(seen);
    return Object.assign(seen, { get: (kind, key) => (kind.name === 'leases' ? undefined : get(kind, key)) });
  };
  const stopped = { context: { ...fork.context, store: { view: unleased } } } as Fork;
  const found = new Map();
  interceptWrites(fork.context, async (message) => {
    if (/^(Open|Close|Start|Land|Note how)/.test(message)) found.set(message, await audit(stopped));
  });
  expect(await fork.run()).toEqual(lost('Ours'));
  expect([...found.keys()].join()).toMatch(/Close.*Open.*Start to land.*Land/);
  expect([...found].filter(([, messages]) => messages.length > 0)).toEqual([]);

  fork.replica.git('branch', '-D', 'main-tag');
  expect(await withWidget(fork, (replication) => withOwnedReplica(replication, () => audit(fork)))).toEqual(
    [],
  );
  expect(await audit(fork)).toHaveLength(1);
});
